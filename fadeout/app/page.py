"""The page: Mesa's SolaraViz steps, plays and resets the run, and around it are our sliders and picture.

A user's words go only into text nodes, never into a component that reads Markdown or HTML.
"""

from collections.abc import Callable
from pathlib import Path

import solara
import solara.lab
from mesa.visualization import SolaraViz

from fadeout.app.launch import Launch
from fadeout.app.palette import state_colours
from fadeout.app.sliders import Slider
from fadeout.app.tab import Tab
from fadeout.figures.style import BLUE
from fadeout.wording import moment, printable, rounded

_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
_PLAY_INTERVAL = 51  # milliseconds, on a notch of Mesa's slider

served: Launch | None = None  # the server sets it; Solara finds a page by its module, and passes it nothing


@solara.component
def Page() -> None:
    assert served
    tab = solara.use_memo(lambda: Tab(served), [])
    solara.use_effect(tab.follow_run, [])
    solara.lab.theme.themes.light.primary = solara.lab.theme.themes.dark.primary = BLUE
    title = printable(served.scenario.title)
    with solara.Div():
        solara.Style(_STYLE)
        solara.Title(title)
        with solara.Sidebar():
            _Settings(tab)
        _Controls(tab, title)
        _Messages(tab)
        _View(tab)


@solara.component
def _Controls(tab: Tab, title: str) -> None:
    """Once a run has ended, only Reset wakes Mesa's buttons. If a slider starts the next, they are made anew."""
    ended = tab.ended_runs.value
    seen, see = solara.use_state(ended)
    solara.use_effect(lambda: see(ended), [ended])
    with solara.Div():
        if seen == ended:
            SolaraViz(tab.run, model_params={"chosen": tab.chosen}, name=title, play_interval=_PLAY_INTERVAL)


@solara.component
def _Settings(tab: Tab) -> None:
    with solara.Card("Scenario", classes=["settings"]):
        solara.InputText("Seed", tab.seed.value, on_value=tab.set_seed)
        for key, slider in tab.launch.sliders.items():
            _Slider(slider, tab.notches.value[key], tab.move)
        solara.Button("Restore the numbers", on_click=tab.restore, text=True, small=True, color="primary")


@solara.component
def _Slider(slider: Slider, notch: int, move: Callable[[str, int], None]) -> None:
    """Its caption follows the hand, but the run starts again only on release."""
    shown, show = solara.use_state_or_update(notch)
    with solara.Div(classes=["slider"]):
        solara.Text(printable(slider.caption(shown)))
        track = solara.v.Slider(v_model=shown, on_v_model=show, min=0, max=slider.end, dense=True, hide_details=True)
    solara.v.use_event(track, "change", lambda _widget, _event, notch: move(slider.key, notch))


@solara.component
def _Messages(tab: Tab) -> None:
    small, frame, _ = tab.scene
    with solara.Div():
        solara.ProgressLinear(tab.is_busy.value)
        if mistake := tab.mistake.value or frame.fault:
            solara.Error(printable(mistake), dense=True, classes=["mistake"])
        if small.note:
            solara.Info(small.note, dense=True, classes=["note"])


@solara.component
def _View(tab: Tab) -> None:
    small, frame, png = tab.scene
    is_stale = tab.is_busy.value or tab.mistake.value
    scenario, ode = small.scenario, small.ode.trajectory[frame.step].sum(axis=0)
    tiles = list(zip(scenario.states, state_colours(scenario), strict=True))
    with solara.Div(classes=["view", "stale"] if is_stale else ["view"]):
        with solara.Div(classes=["tiles"]):
            now, end = scenario.times[[frame.step, -1]]
            _tile("time", printable(moment(now, scenario.unit)), f"of {rounded(end)}", "transparent")
            for row, (name, colour) in enumerate([*tiles, ("cases", "black")] if scenario.infected else tiles):
                _tile(name, f"{frame.totals[-1, row]:,.0f}", f"ODE {abs(ode[row]):,.0f}", colour)
        solara.Image(png, width="100%")


def _tile(name: str, value: str, aside: str, colour: str) -> None:
    with solara.Div(classes=["tile"], style={"border-color": colour}):
        for part, text in (("name", name), ("value", value), ("aside", aside)):
            solara.Text(text, classes=[part])
