"""Eigenvalues are right, or refused, where the usual solvers are wrong in silence."""

import numpy as np
import pytest
from scipy import sparse

import fadeout
from meanfield.analysis import spectra
from meanfield.matrices import Matrix
from tests.support import sir


def chain(count, forward, backward, beta=0.3):
    """The infected migrate along a line, and off its ends, so that the matrices are Toeplitz."""
    parameters = {"line": {"graph": "line"}, "next": {"graph": "chain"}}
    edges = f"{forward} * (index == {count}) + {backward} * (index == 1)"
    mobility = {"kind": "migrate", "rate": {"I": f"{backward} * line + ({forward} - {backward}) * next"}}
    return sir(
        beta,
        names=map(str, range(count)),
        parameters=parameters,
        flows={"I ->": f"({edges}) * I"},
        mobility=mobility,
        initial={"I": "index == 1"},
    )


@pytest.mark.parametrize(
    ("count", "forward", "backward"), [(100, 0.2, 0.02), (1000, 0.2, 0.02), (1000, 3, 1e-4), (700, 0.1, 0.1)]
)
def test_a_biased_chain_has_the_numbers_of_its_toeplitz_matrix(count, forward, backward):
    slowest = 0.25 + forward + backward - 2 * np.sqrt(forward * backward) * np.cos(np.pi / (count + 1))
    analysis = fadeout.analyze(chain(count, forward, backward))
    assert analysis.r0 == pytest.approx(0.3 / slowest, rel=1e-8)
    assert analysis.growth_rate == pytest.approx(0.3 - slowest, rel=1e-7)


def test_a_localised_eigenvector_is_certified():
    """Under disorder it falls by hundreds of orders of magnitude from its peak."""
    beta = np.random.default_rng(1).uniform(0.1, 0.5, 1500)
    ring = fadeout.load("ring", beta=beta, **{"patches.count": len(beta)})
    hops = 0.01 * (np.roll(np.eye(len(beta)), 1, 0) + np.roll(np.eye(len(beta)), -1, 0) - 2 * np.eye(len(beta)))
    assert fadeout.analyze(ring).growth_rate == pytest.approx(np.linalg.eigvalsh(np.diag(beta - 0.25) + hops)[-1])


@pytest.mark.parametrize("seed", range(6))
def test_bounds_enclose_the_root_of_a_reducible_matrix_under_any_scaling(seed):
    random = np.random.default_rng(seed)
    gains = sparse.random_array((60, 60), density=0.03, rng=random).toarray()
    moves = sparse.random_array((60, 60), density=0.02, rng=random).toarray()
    losses = np.diag(moves.sum(axis=0) + random.uniform(0.1, 1, 60)) - moves
    root = abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max()
    scale = 10.0 ** random.uniform(-40, 40, 60)
    scaled = (Matrix(each * scale / scale[:, None]) for each in (gains, losses))
    low, high = spectra.perron_bounds(*scaled, np.zeros(60, int), 1)[:, 0]
    assert low * (1 - 1e-12) <= root <= high * (1 + 1e-12)
    assert high - low < 1e-9 * root


def test_bounds_that_do_not_meet_give_null_and_the_reason(monkeypatch):
    monkeypatch.setattr(spectra, "_MOST_ITERATIONS", 2)
    analysis = fadeout.analyze(chain(150, 0.2, 0.02))
    assert analysis.r0 is analysis.growth_rate is analysis.r_effective is None
    assert any(spectra.UNCERTIFIED in note for note in analysis.notes_so_far())


def test_a_general_spectrum_is_exact_by_blocks_and_refused_where_ill_conditioned():
    one_way = np.kron(np.eye(80), [[-0.1, 1], [-1, -0.1]]) + np.eye(160, k=-2)
    assert spectra.Spectrum.of(one_way).leading().real == pytest.approx(-0.1)
    rotation, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(160, 160)))
    with pytest.raises(spectra.NoAnswer):
        spectra.Spectrum.of(rotation @ one_way @ rotation.T).leading()


def test_the_endemic_state_of_a_river_is_as_stable_as_its_towns():
    vital = {"-> S": "0.01 * population", "S ->": "0.01 * S", "I ->": "0.01 * I", "R ->": "0.01 * R"}
    vital |= {"S -> I": "S * (beta * I + 0.2 * (next @ I)) / population"}
    river = sir(2.6, names=map(str, range(120)), flows=vital, parameters={"next": {"graph": "chain"}})
    assert fadeout.analyze(river).endemic["growth_rate"] == pytest.approx(-0.01)
