"""Every figure names its axes and marks, in safe colours, and typesets nothing that a user wrote."""

import matplotlib as mpl
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text

import fadeout
from fadeout.figures import style
from tests.support import sir

MATH = r"$\x$"  # mathtext cannot parse this, so drawing would fail
JOB = {"runs": 4, "seed": 1, "engine": "mesa", "workers": 1}
SAFE = {to_hex(colour) for colour in (style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)}


def towns(**sections):
    source = sir(names=[MATH, rf"\{MATH}"], population=40, initial={"I": 3}, every=10, title=MATH, **sections)
    source["time"]["unit"] = MATH
    return source


@pytest.mark.parametrize(
    "make",
    [
        lambda: fadeout.simulate(towns(), **JOB),
        lambda: fadeout.solve(towns(lattice={"length": 2, "sites": 2, "diffusion": 0.1})),
        lambda: fadeout.analyze(towns(), scale=20),
        lambda: fadeout.converge(towns(), [1, 2], **JOB),
        lambda: fadeout.sweep(towns(), {"beta": [0.1, 0.5], "scale": [1, 2]}, **JOB),
        lambda: fadeout.persistence(towns(), **JOB),
        lambda: fadeout.compare(towns(), towns(beta=0.1), **JOB),
    ],
    ids=["run", "solve", "analyze", "converge", "sweep", "persistence", "compare"],
)
def test_a_figure_is_labelled_safe_and_literal(make):
    with mpl.rc_context({"text.usetex": True}):  # a user's own settings
        figure = make().plot()
        assert style.png(figure).startswith(b"\x89PNG")
    assert any(r"\$\x\$" in text.get_text() for text in figure.findobj(Text))
    for axes in figure.axes:
        if axes.lines:
            assert axes.get_xlabel() or axes.figure.get_supxlabel()
            assert axes.get_ylabel() or axes.figure.get_supylabel()
            assert axes.get_legend() or figure.legends or figure.axes[0].get_legend()
        for line in axes.lines:
            assert to_hex(line.get_color()) in SAFE or len(set(to_rgb(line.get_color()))) == 1


def test_no_two_of_many_compartments_look_alike():
    figure = fadeout.solve(sir(states=["S", "I", "R", *(f"V{dose}" for dose in range(12))])).plot()
    looks = [(line.get_color(), line.get_linestyle()) for line in figure.axes[1].lines]
    assert len(set(looks)) == len(looks) == 15


def test_a_band_that_holds_only_at_the_peak_is_left_out():
    travel = {"kind": "residence", "share": [[0, 0], [0.005, 0]]}
    towns = sir(names="AB", population=[10_000, 800], initial={"I": {"A": 100}}, mobility=travel, every=1)
    figure = fadeout.simulate(towns, 1, seed=1, engine="mesa", workers=1).plot()
    has_band = {
        axes.get_title("left"): any("predicted" in line.get_label() for line in axes.lines) for axes in figure.axes
    }
    assert (has_band["A"], has_band["B"]) == (True, False)
