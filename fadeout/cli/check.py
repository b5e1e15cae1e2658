"""`fadeout check`."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import fadeout
from fadeout.report.contents import abridged
from fadeout.terminal import display, options
from fadeout.terminal.display import say
from fadeout.wording import duration, head_count, moment, plural, rounded
from patchmodel.errors import listed, quoted


def check(
    scenario: options.ScenarioName,
    scale: options.Scale = 1,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Read a scenario and print what was understood."""
    facts = fadeout.check(options.load(scenario, settings, scale))
    if as_json:
        display.show_json(facts)
    else:
        show_description(facts)


def show_description(facts: Mapping[str, Any]) -> None:
    _show_inputs(facts)
    _show_parameters(facts["parameters"])
    _show_equations(facts)
    say()
    _show_travel(facts["mobility"])
    say()
    _show_work(facts)


def _show_inputs(facts: Mapping[str, Any]) -> None:
    time, patches = facts["time"], facts["patches"]
    say(facts["title"], "bold")
    say(
        f"{plural(len(patches), 'patch')} with {head_count(facts['initial_population'], facts['population'])} at scale "
        f"{facts['scale']:g}; {time['outputs']:,} outputs up to {moment(time['end'], time['unit'])}."
    )
    if lattice := facts["lattice"]:
        say(
            f"Lattice: {lattice['sites']:,} sites in each patch, {lattice['geometry']}, boundary {lattice['boundary']}."
        )

    for table in facts["tables_read"]:
        title, *lines = _table_lines(table)
        say()
        say(title, "bold")
        for line in lines:
            say(f"  {line}")
    rows = [[name, *map(rounded, (patch["population"], *patch["start"].values()))] for name, patch in patches.items()]
    display.show_table(["patch", "population", *(f"{name}(0)" for name in facts["states"])], abridged(rows))


def _show_parameters(parameters: Mapping[str, Mapping[str, Any]]) -> None:
    if parameters:
        say("Parameters:")
        for name, parameter in parameters.items():
            say(f"  {name} = {_understood(parameter)}")
        say()


def _understood(parameter: Mapping[str, Any]) -> str:
    """As in `0.25 (1 / 4)`, or `0.4 at t = 0, and 0.1 to 0.4 over time (0.4 - 0.3 * (t > 20))`."""

    def span(ends: list[float | None]) -> str:
        return " to ".join(dict.fromkeys(map(number, ends)))

    def number(value: float | None) -> str:
        return "not finite" if value is None else f"{value:,.12g}" if value.is_integer() else f"{value:.6g}"

    per, depends_on, written = parameter["per"], parameter["depends_on"], parameter["expression"]
    if parameter["range"] is None:
        text = f"a value by {per}"
    elif per is None:
        text = span(parameter["range"])
    elif per == "pair":
        text = f"{span(parameter['range'])} on {plural(parameter['count'], 'pair')}"
    else:
        text = f"{', '.join(map(number, parameter['values'] or ())) or span(parameter['range'])} by {per}"
    if depends_on and parameter["range"]:
        text += " at t = 0"
    if parameter["range_in_time"]:
        text += f", and {span(parameter['range_in_time'])} over time"
    elif depends_on:
        text += f", changing with {' and '.join(depends_on)}"
    return f"{text} ({written})" if written and written != text else text


def _show_equations(facts: Mapping[str, Any]) -> None:
    say(f"Within each place (infected: {', '.join(facts['infected']) or 'none'}):")
    for name, equation in facts["equations"].items():
        say(f"  d{name}/dt = {equation}", wrap=False)
    if outside := facts["not_in_population"]:
        say(f"Not in the population, and so not in N, the cases or the peak: {', '.join(outside)}.")
    for arrow, stages in facts["stages"].items():
        say(f"The waiting time for {arrow} has {plural(stages, 'stage')}.")
    if facts["stages"] and facts["seed_stages"] == "even":
        say("The start is spread evenly over each compartment's stages.")
    for trait, distribution in facts["traits"].items():
        say(f"Each person's {trait} has a gamma factor of mean 1 and shape {distribution['shape']:g}.")


def _show_travel(mobility: Mapping[str, Any]) -> None:
    if mobility["kind"] == "none":
        say("No travel between patches.")
    else:
        say(f"Travel: {mobility['kind']}, along {plural(mobility['pairs'], 'pair')}.")
    for key, rates in mobility["rates"].items():
        values = " to ".join(dict.fromkeys(f"{rates[end]:.3g}" for end in ("least", "most")))
        when = " at t = 0" if rates["varies"] else ""
        routes, compartments = plural(rates["routes"], "route"), ", ".join(rates["states"])
        say(f"  {key}: {rates['what']} {values}{when} on {routes}, for {compartments}")


def _show_work(facts: Mapping[str, Any]) -> None:
    say(
        f"A run that follows the ODE takes about {rounded(facts['expected_events'], 2)} events. "
        f"An outbreak is major from {rounded(math.ceil(facts['major_threshold']))} cases."
    )
    engine, seconds = facts["engine"], facts["expected_seconds"]
    if seconds is None:
        say(f"It needs the {engine} engine, which cannot run it; `fadeout run` says why.")
    else:
        time = "under a second" if seconds < 1 else f"roughly {duration(seconds)}"
        say(f"--engine auto takes {engine}, with which a run takes {time} on one core.")


_MARKS = {".": "decimal point", ",": "decimal comma"}


def _table_lines(table: Mapping[str, Any]) -> Iterator[str]:
    """How a table was read: a title, and then its format, rows, columns and total."""
    yield f"{table['key']} from {table['table']}"
    yield f"Format: {', '.join(_format(table))}"
    yield f"Rows: {', '.join(_rows(table))}"
    if columns := table["columns"]:
        named = [role if role == title else f"{role} = {quoted(title)}" for role, title in columns.items()]
        more = f" and {len(named) - 12:,} more" if len(named) > 12 else ""
        unused = f"; not used: {listed(table['unused_columns'])}" if table["unused_columns"] else ""
        yield f"Columns: {', '.join(named[:12])}{more}{unused}"
    totals = {name: f"{total:,.12g}" for name, total in table["totals"].items()}
    if table["layout"] != "patches":
        absent = f"; {plural(table['patches_absent'], 'patch')} never named" if table["patches_absent"] else ""
        pairs = plural(table["pairs"], "pair")
        yield f"Total: {totals['value']} over {pairs}, of which {totals['diagonal']} within patches{absent}"
    elif totals:
        yield f"Total: {totals['population']} people"


def _format(table: Mapping[str, Any]) -> Iterator[str]:
    yield table["format"]
    if "sheet" in table:
        yield f"sheet {quoted(table['sheet'])}"
    if "encoding" in table:
        yield table["encoding"].replace("utf-8-sig", "utf-8 with a byte-order mark").replace("utf", "UTF")
        yield f"separated by {table['separator']}s" if table["separator"] else "one column"
    yield from (_MARKS[mark] for mark in table["decimal"])
    if table["layout"] != "patches":
        yield f"{table['layout']} layout"


def _rows(table: Mapping[str, Any]) -> Iterator[str]:
    yield f"{table['rows']:,} read" + (f" below the header in row {row}" if (row := table["header_row"]) else "")
    skipped = table["skipped_rows"]
    for why, count in Counter(each["why"] for each in skipped).items():
        numbers = [str(each["row"]) for each in skipped if each["why"] == why][:5]
        yield f"{count:,} skipped as {why} (row{'s' * (count > 1)} {', '.join(numbers)}{', …' * (count > 5)})"
