"""Progress reports on standard error."""

from collections.abc import Callable
from functools import partial
from typing import Self

from rich import progress
from rich.console import Console

from fadeout.wording import duration, plural, rounded

_ESTIMATE_ABOVE = 20  # seconds
_WARN_ABOVE = 600
_PLAIN_MARKS = 10


class Progress:
    """A live bar on a terminal, and a few plain lines in a log."""

    def __init__(self, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False, soft_wrap=True)
        self._is_live = shown and (self._console.is_terminal or self._console.is_jupyter)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
        )
        self._task = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        if self._is_live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_live:
            self._bar.stop()

    def stage(self, description: str) -> None:
        self._bar.update(self._task, description=description)

    def tell(self, sentence: str) -> None:
        self._console.print(sentence)

    def announce(self, runs: int, engine: str, seed: int, events: float, seconds: float) -> None:
        self._console.print(f"Starting {plural(runs, 'run')} with the {engine} engine and seed {seed}.")
        if seconds > _ESTIMATE_ABOVE:
            # A very long job is announced even without `progress`.
            was_quiet, self._console.quiet = self._console.quiet, self._console.quiet and seconds < _WARN_ABOVE
            self._console.print(_estimate(engine, events, seconds))
            self._console.quiet = was_quiet

    def count(self, total: int, things: str) -> Callable[[int], None]:
        """Start counting, and return a function that advances the count."""
        self._bar.reset(self._task, total=total, description=f"{total:,} {things}")
        if self._is_live:
            return partial(self._bar.advance, self._task)
        if self._console.quiet:
            return lambda _: None
        done, last_line = 0, self._console.get_time()

        def advance(more: int) -> None:
            nonlocal done, last_line
            done += more
            if done * _PLAIN_MARKS % total < more * _PLAIN_MARKS and self._console.get_time() > last_line + 5:
                last_line = self._console.get_time()
                self._console.print(f"{done:,} of {total:,} {things} done")

        return advance


def _estimate(engine: str, events: float, seconds: float) -> str:
    if engine == "leap":  # whose cost depends on time and places, not on events or people
        return f"Expect about {duration(seconds)}. Fewer --runs, or an earlier time.end, would be quicker."
    return (
        f"A run takes up to about {rounded(events, 2)} events, so expect about {duration(seconds)}. "
        "Fewer people or --runs would be quicker."
    )
