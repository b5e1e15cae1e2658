"""Numbers as tables spell them: with either decimal mark, and with thousands grouped or not."""

import math
import re
from collections.abc import Iterable

_SPACES = " \u00a0\u202f\u2009'’"
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}
_PATTERNS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(grouping), mark: ".", "−": "-"}) for mark, grouping in _GROUPING.items()
}


def to_number(cell: str, mark: str) -> float | None:
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    number = float(cell.translate(_TO_PLAIN[mark]))
    return number if math.isfinite(number) else None


def marks_that_fit(cells: Iterable[str]) -> set[str]:
    """The decimal marks under which every cell that is a number at all is one."""
    marks = set(_PATTERNS)
    for cell in cells:
        if not cell.isdigit():
            marks &= {mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)} or marks
    return marks
