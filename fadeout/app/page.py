"""The page: Mesa's SolaraViz steps, plays and resets the run, and around it are our sliders and picture.

A user's words go only into text nodes, never into a component that reads Markdown or HTML.
"""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from fadeout.app.launch import Launch, ScaledDown
from fadeout.app.live import Frame, LiveRun, RunSettings
from fadeout.app.people import compartment_colours
from fadeout.app.picture import Picture
from fadeout.app.sliders import Slider
from fadeout.arguments import whole_number
from fadeout.figures.style import BLUE
from fadeout.wording import moment, printable, rounded
from patchmodel.errors import ScenarioError


class Scene(NamedTuple):
    small: ScaledDown
    frame: Frame
    png: bytes


class _Superseded(Exception):
    """The user has set something else meanwhile."""


class Tab:
    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self._own_notches = self._solved_notches = {key: slider.start for key, slider in launch.sliders.items()}
        self._choice = RunSettings(launch.first, launch.seed, launch.most_agents)
        self._restarting = threading.Lock()
        self.notches = solara.reactive(self._own_notches)
        self.seed = solara.reactive(str(launch.seed))
        self.run = solara.reactive(LiveRun(self.chosen))
        self.ended_runs = solara.reactive(0)
        self.is_busy = solara.reactive(False)
        self.error = solara.reactive("")
        self._drawing = threading.Lock()
        self._picture = Picture(launch.first)
        self._scene = Scene(launch.first, self.run.peek().frame, self._picture.png(self.run.peek().frame))
        self._redraws = solara.reactive(0)

    @property
    def scene(self) -> Scene:
        """A component that reads it is redrawn when it changes."""
        self._redraws.get()
        return self._scene

    def follow_run(self) -> Callable[[], object]:
        """Draw in the thread that steps, so that play waits for the picture. Gives the way to stop.

        Drawn in a component, a picture that is slower than a step would be begun again and again, and never shown.
        """
        stops = [source.subscribe(lambda _: self._redraw()) for source in (update_counter, self.run)]
        return lambda: [stop() for stop in stops]

    def _redraw(self) -> None:
        with self._drawing:
            run = self.run.peek()
            small, frame = run.choice.small, run.frame
            if small is not self._scene.small:
                self._picture = Picture(small)
            self._scene = Scene(small, frame, self._picture.png(frame))
        self._redraws.value += 1

    def chosen(self) -> RunSettings:
        """The last settings that were valid."""
        return self._choice

    def move(self, key: str, notch: int) -> None:
        self.notches.value = self.notches.value | {key: notch}
        self._restart_soon()

    def restore(self) -> None:
        self.notches.value = self._own_notches
        self._restart_soon()

    def set_seed(self, text: str) -> None:
        self.seed.value = text.strip()
        self._restart_soon()

    def _restart_soon(self) -> None:
        """An ODE may take seconds, and the page must answer meanwhile."""
        self.is_busy.value = True
        threading.Thread(target=self._restart, args=self._wanted(), daemon=True).start()

    def _wanted(self) -> tuple[dict[str, int], str]:
        return self.notches.value, self.seed.value

    def _restart(self, notches: dict[str, int], seed: str) -> None:
        with self._restarting:
            try:
                self._choose(notches, seed)
                run, before = LiveRun(self.chosen), self.run.value
                self.run.value, self.error.value = run, ""
                self.ended_runs.value += not before.running
            except _Superseded:
                pass
            except ScenarioError as error:
                self.error.value = str(error)
            finally:
                self.is_busy.value = (notches, seed) != self._wanted()

    def _choose(self, notches: dict[str, int], seed: str) -> None:
        def go_on() -> None:
            if (notches, seed) != self._wanted():
                raise _Superseded

        go_on()
        number = whole_number("seed", int(seed) if seed.isdecimal() and len(seed) < 1000 else seed, 0)
        small = self._choice.small if notches == self._solved_notches else self.launch.at(notches, go_on)
        self._choice, self._solved_notches = RunSettings(small, number, self.launch.most_agents), notches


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
        solara.Button("Restore the parameters", on_click=tab.restore, text=True, small=True, color="primary")


@solara.component
def _Slider(slider: Slider, notch: int, move: Callable[[str, int], None]) -> None:
    """Its caption follows the pointer, but the run starts again only on release."""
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
        if error := tab.error.value or frame.fault:
            solara.Error(printable(error), dense=True, classes=["mistake"])
        if small.note:
            solara.Info(small.note, dense=True, classes=["note"])


@solara.component
def _View(tab: Tab) -> None:
    small, frame, png = tab.scene
    is_stale = tab.is_busy.value or tab.error.value
    scenario, ode = small.scenario, small.ode.trajectory[frame.step].sum(axis=0)
    tiles = list(zip(scenario.states, compartment_colours(scenario), strict=True))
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
