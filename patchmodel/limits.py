"""Size limits on a scenario, checked before memory is allocated. All lie well above real use."""

from patchmodel.errors import ScenarioError

FILE_BYTES = 256 * 2**20  # of a table, both as stored and unpacked
GRAPH_BYTES = 64 * 2**20
SCENARIO_BYTES = 16 * 2**20
TABLE_ROWS = 5_000_000
TABLE_COLUMNS = 16_384
TABLE_CELLS = 30_000_000
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 100
PATCHES = 1_000_000
PAIRS = 20_000_000
CELLS = 20_000_000
OUTPUT_ROWS = 50_000_000
COMPARTMENTS = 5000
STAGES = 100
PEOPLE = 10**15  # counts are held as doubles, which are exact up to 9e15


def enforce(size: float, limit: int, what: str, fix: str) -> None:
    if size > limit:
        count = f"{size:,.0f}" if size < 1e18 else f"{size:.3g}"
        raise ScenarioError(f"{count} {what} are more than the limit of {limit:,}; {fix}")
