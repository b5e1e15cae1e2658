"""In-memory tables (DataFrames, Series, arrays, dicts) and Parquet files.

pandas is not imported here: a caller with a DataFrame has already loaded it.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.errors import ScenarioError, quoted
from patchmodel.files.compression import refuse_large
from patchmodel.tables.cells import Grid, Tidied, refuse_large_table, text

_LISTS = ("names", "states", "infected", "times", "values")  # keys whose entries go by their order alone
IN_MEMORY = "the table"


def from_python(value: Any, key: str) -> Any:
    """A table or array in the form in which a file would give it at `key`. Anything else stays as it is."""
    if key == "table" and isinstance(value, Mapping):
        return {_label(name): _cells(column) for name, column in value.items()}
    if key == "table" and (isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 2)):
        return [_cells(row) for row in value]
    if _is(value, "scipy.sparse", "sparray", "spmatrix"):
        _refuse_dense(math.prod(value.shape))
        return from_python(value.toarray(), key)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _as_table({name: _cells(value[name]) for name in value.dtype.names}, key)
    if isinstance(value, np.ndarray | np.generic):
        _refuse_dense(value.size)
        return (value.astype(float) if value.dtype == np.longdouble else value).tolist()
    if _is(value, "pandas", "DataFrame"):
        is_bare = _is_default(value.index) and _is_default(value.columns)
        return from_python(value.to_numpy(), key) if is_bare else _as_table(_columns_of(value, "the DataFrame"), key)
    if _is(value, "pandas", "Series") and key not in _LISTS and not _is_default(value.index):
        return _by_label(value)
    if _is(value, "pandas", "Series", "Index") or _is(value, "pandas.api.extensions", "ExtensionArray"):
        return value.tolist()
    if hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema"):  # pyarrow's and polars' tables
        import pyarrow as pa

        return from_python(pa.table(value).to_pandas(integer_object_nulls=True), key)
    return value


def _columns_of(frame: Any, label: str) -> dict[str, list[Any]]:
    """The frame's columns, preceded by its index unless that is the default one."""
    refuse_large_table(label, *frame.shape)
    levels = [] if _is_default(frame.index) else range(frame.index.nlevels)
    columns = [(frame.index.names[level], frame.index.get_level_values(level)) for level in levels]
    # set_index(drop=False) leaves a column of the same name.
    columns = [(name, values) for name, values in columns if name is None or name not in frame.columns]
    columns = [
        (f"level_{level}" if level and name is None else name, each) for level, (name, each) in enumerate(columns)
    ]
    columns += frame.items()
    names = [_label(name) for name, _ in columns]
    if (twice := _repeated(names)) is not None:
        raise ScenarioError(f"{label} has several columns called {quoted(twice)}; rename all but one")
    return {name: _cells(values) for name, (_, values) in zip(names, columns, strict=True)}


def _by_label(series: Any) -> dict[str, Any]:
    if series.index.nlevels == 2:  # as groupby gives it
        columns = series.rename_axis(["from", "to"]).to_frame("value")
        return {"table": _columns_of(columns, "the Series")}
    names = [_label(name) for name in series.index]
    if (twice := _repeated(names)) is not None:
        raise ScenarioError(f"the Series has the label {quoted(twice)} more than once; give each patch one entry")
    return dict(zip(names, series.tolist(), strict=True))


def _as_table(columns: dict[str, list[Any]], key: str) -> dict[str, Any]:
    return columns if key == "table" else {"table": columns}


def _cells(values: Any) -> Any:
    """A column or a row. Anything that is neither is left for the reader to refuse."""
    values = from_python(values, "values")
    return [_cell(value) for value in values] if isinstance(values, list | tuple | range) else values


def _cell(value: Any) -> Any:
    """Text or a finite number, as JSON and TOML can hold them. A missing value is empty."""
    if type(value) in (str, int) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, np.integer):
        return int(value)
    if isinstance(value, float | np.floating | Decimal):
        return "" if value != value else str(value) if math.isinf(value) else float(value)
    if value is None or ((pandas := sys.modules.get("pandas")) and (value is pandas.NA or value is pandas.NaT)):
        return ""
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def _label(name: Any) -> str:
    """A label as text. Of a MultiIndex label such as ('workers', 'Lund'), the last level."""
    name = name[-1] if isinstance(name, tuple) and name else name
    return text(_cell(name))


def _is_default(index: Any) -> bool:
    """Whether it is the default RangeIndex. Other integers may be the patches' names."""
    return _is(index, "pandas", "RangeIndex") and (index.start, index.step, index.name) == (0, 1, None)


def _repeated(names: list[str]) -> str | None:
    return next((name for name, times in Counter(names).items() if times > 1), None)


def _is(value: object, module: str, *kinds: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, kind) for kind in kinds))


def _refuse_dense(entries: int) -> None:
    limits.enforce(entries, limits.PAIRS, "entries", "give the pairs that are not 0 as a long table")


def read_in_memory(table: object, label: str = IN_MEMORY, kind: str = "DataFrame or dict") -> Grid:
    """Rows are counted from 1, below the headings."""
    lists = list(table.values()) if isinstance(table, dict) else table
    if not (isinstance(lists, list) and all(isinstance(each, list) for each in lists)):
        raise ScenarioError(f"`table` takes a file, a DataFrame, or a list for each column, not {quoted(table)}")
    refuse_large_table(label, 1, 1, cells=sum(map(len, lists)))
    rows: Iterable[tuple[int, Iterable[Any]]] = enumerate(lists, start=1)
    if isinstance(table, dict):
        for name, column in table.items():
            if len(column) != len(lists[0]):
                lengths = f"{len(lists[0]):,} entries in its first column but {len(column):,} in {quoted(name)}"
                raise ScenarioError(f"{label} has {lengths}; give all columns one length")
        rows = enumerate([table, *zip(*lists, strict=True)])
    grid = Grid(label, {"format": kind if isinstance(table, dict) else "array"}, has_header_first=True)
    tidied = Tidied()
    for line, row in rows:
        grid.add(line, tuple(tidied[cell] if isinstance(cell, str) else cell for cell in row))
    return grid


def read_parquet(file: str, data: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        parquet = pq.ParquetFile(pa.BufferReader(data))
        sizes = parquet.metadata
        refuse_large_table(file, sizes.num_rows, sizes.num_columns)
        unpacked = sum(sizes.row_group(group).total_byte_size for group in range(sizes.num_row_groups))
        refuse_large(file, unpacked, limits.FILE_BYTES)
        # Through pandas, which puts an index back, and with each repeated text held once.
        texts = [column.name for column in parquet.schema_arrow if column.type in (pa.string(), pa.large_string())]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(use_threads=False)
        columns = _columns_of(table.to_pandas(integer_object_nulls=True, use_threads=False), file)
    except (ScenarioError, MemoryError):
        raise
    except Exception as error:  # damaged metadata fails within pandas, in any way at all
        raise ScenarioError(f"{file} is not a readable Parquet file ({quoted(error, 100)}); write it again") from None
    return read_in_memory(columns, file, "Parquet")
