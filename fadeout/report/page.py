"""Filling the templates. All text is escaped, and loses its control characters, on the way in."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import jinja2

from fadeout.description import equations
from fadeout.output import provenance
from fadeout.report import graph
from fadeout.report.contents import Headings, SummaryTable
from fadeout.report.reproduction import STEMS, Reproduction, keys_as_typed
from fadeout.wording import printable
from patchmodel.files import writing
from patchmodel.files.schema import key_path
from patchmodel.files.writing import NO_MATH
from patchmodel.scenario.scenario import Scenario

_LONGEST_FILE = 20_000  # characters of a scenario that the page holds in full
_MOST_NOTES = 20
_SECTIONS = ("flows", "parameters", "mobility")  # these first, and the others as the user has them


def report_html(
    summary: Mapping[str, Any],
    scenarios: Sequence[Scenario],
    figure: bytes,
    reproduction: Reproduction,
    headings: Headings,
    byline: str,
    tables: Sequence[SummaryTable],
) -> str:
    """`figure` is a PNG. A second scenario is shown as B, by the summary's `changed_keys`."""
    keys = [keys_as_typed(scenario) for scenario in scenarios]
    texts = {}
    for stem, own in zip(STEMS, keys, strict=False):
        name = f"{stem}.toml"
        texts[name] = reproduction.files[name].decode() if reproduction.files else writing.document(own)
    return _template("report.html").render(
        summary=summary,
        headings=headings,
        byline=byline,
        tables=tables,
        figure=base64.b64encode(figure).decode(),
        notes=_abridged([*_notices(summary), *summary.get("notes", ())]),
        models=[_model(scenario, own) for scenario, own in zip(scenarios, keys, strict=True)],
        changes=list(_changes(keys[0], keys[1], summary["changed_keys"])) if len(keys) == 2 else [],
        reproduction=reproduction,
        inputs=list(dict.fromkeys(pair for scenario in scenarios for pair in provenance.hashes(scenario).items())),
        texts={name: text for name, text in texts.items() if len(text) <= _LONGEST_FILE},
    )


def notebook_html(summary: Mapping[str, Any], byline: str, tables: Sequence[SummaryTable]) -> str:
    """Without the figure, which can take seconds to draw."""
    notes = _abridged(_notices(summary))
    return _template("notebook.html").render(
        summary=summary, byline=byline, tables=tables, notes=notes, no_math=NO_MATH
    )


def _template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_without_controls,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["graph_width"] = graph.WIDTH
    return environment


def _without_controls(value: object) -> object:
    """What a macro has made is a subclass of str, and is clean already."""
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value


def _model(scenario: Scenario, keys: Mapping[str, Any]) -> dict[str, Any]:
    names = [*_SECTIONS, *(name for name in keys if name not in _SECTIONS)]
    sections = {
        name: {key: writing.brief(value) for key, value in keys[name].items() if value is not None}
        for name in names
        if isinstance(keys.get(name), Mapping) and keys[name]
    }
    return {
        "scenario": scenario,
        "equations": equations(scenario),
        "sections": sections,
        "graph": graph.drawing(scenario),
    }


def _changes(a: Mapping[str, Any], b: Mapping[str, Any], changed: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Each key that differs, with its two values. Two long lists may differ and yet look alike in brief."""
    before, after = dict(_flat(a)), dict(_flat(b))
    for key in before | after:
        shown = ["–" if side.get(key) is None else writing.brief(side[key]) for side in (before, after)]
        if key in changed or shown[0] != shown[1]:
            yield key, *shown


def _flat(keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        if isinstance(value, Mapping):
            yield from ((key_path(name, key), entry) for key, entry in value.items())
        else:
            yield name, value


def _notices(summary: Mapping[str, Any]) -> list[str]:
    own = summary.get("notices", ())
    return [*own, *provenance.only_of_b(own, summary.get("b", {}).get("notices", ()))]


def _abridged(notes: list[str]) -> list[str]:
    notes = list(dict.fromkeys(notes))
    more = len(notes) - _MOST_NOTES
    return notes if more <= 0 else [*notes[:_MOST_NOTES], f"… and {more:,} more in summary.json."]
