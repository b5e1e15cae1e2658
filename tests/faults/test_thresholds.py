"""Small models that people write, with the right numbers that stand at the top of their files."""

from pathlib import Path

import pytest

import fadeout

MODELS = Path(__file__).parent / "models"


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("groups-in-initial", {"r0": 2, "growth_rate": 0.25}),
        ("groups-shared-recovered", {"r0": 2 + 0.5**0.5, "growth_rate": 0.2 + 0.02**0.5}),
        ("immune-start", {"r0": 2.5, "r_effective": 0.7475, "initial_growth_rate": -0.0505}),
        ("ongoing-vaccination", {"r_effective": 2.997, "initial_growth_rate": 0.3994}),
        ("endemic-start", {"r_effective": 1, "initial_growth_rate": 0}),
        ("river", {"r0": 0.96, "growth_rate": -0.01}),
        ("seasonal-false-endemic", {"r0_periodic": 0.2 / 0.22}),
        ("unlisted-asymptomatic", {"r0": 2.5, "growth_rate": 0.21**0.5 - 0.3, "outbreak_probability": 1 - 0.4**5}),
        ("unseeded-strain", {"r0": 4, "r_effective": 1.4985, "initial_growth_rate": 0.0997}),
    ],
)
def test_thresholds(model, expected):
    analysis = fadeout.analyze(MODELS / f"{model}.toml")
    assert {name: getattr(analysis, name) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("model", "least"), [("imports-outbreak-probability", 0.998), ("lockdown-at-zero", 0.99)])
def test_an_outbreak_is_all_but_sure(model, least):
    assert least < fadeout.analyze(MODELS / f"{model}.toml").outbreak_probability < 1


@pytest.mark.parametrize(
    ("model", "quantity", "words"),
    [
        ("seasonal-false-endemic", "endemic", "vary in time"),
        ("shrinking-population", "endemic", "0.222% of the living, while the population dwindles, halving every 6,374"),
        ("shrinking-population", "final_size", "as long as the population lasts"),
        ("persistence-with-imports", "final_size", "imports go on"),
        ("imports-outbreak-probability", "final_size_sd", "imports never stop"),
        ("states-order", "outbreak_probability", "so many start infected"),
    ],
)
def test_what_does_not_exist_is_null_with_the_reason(model, quantity, words):
    analysis = fadeout.analyze(MODELS / f"{model}.toml")
    assert getattr(analysis, quantity) is None
    assert words in " ".join(analysis.notes_so_far())


def test_each_strain_has_its_own_number():
    analysis = fadeout.analyze(MODELS / "unseeded-strain.toml")
    assert analysis.r_effective < analysis.r0
    assert "1.498 for 'I1'; 3.996 for 'I2' (not seeded)" in " ".join(analysis.notes_so_far())


def test_an_outbreak_that_drifts_downstream_is_major_though_r0_is_below_1():
    river = fadeout.load(MODELS / "river.toml", beta="0.24 + 0.1 * (index < 60)", **{"patches.count": 60})
    analysis = fadeout.analyze(river)
    assert analysis.r0 == pytest.approx(0.96)
    assert analysis.outbreak_probability == pytest.approx(1 - (0.25 / 0.34) ** 10, abs=2e-3)


def test_logistic_growth_has_no_reproduction_number_at_a_crowded_start():
    analysis = fadeout.analyze("fisher")
    assert (analysis.r0, analysis.r_effective) == (None, None)
