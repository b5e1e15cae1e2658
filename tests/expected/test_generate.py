"""The stored answers are what generate.py makes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.expected import generate

STORED = Path(__file__).parent


def numbers(value, key=""):
    """Those of a JSON document, by their paths."""
    if not isinstance(value, dict | list):
        return {key: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {path: number for name, inner in items for path, number in numbers(inner, f"{key}/{name}").items()}


def test_the_script_reproduces_every_stored_file(tmp_path):
    generate.write(tmp_path)
    tables = {path.name for path in STORED.glob("*.csv")}
    assert tables == {path.name for path in tmp_path.glob("*.csv")}
    for name in sorted(tables):
        stored, made = (pd.read_csv(folder / name, index_col=["time", "patch"]) for folder in (STORED, tmp_path))
        assert made.index.equals(stored.index), name
        assert list(made) == list(stored), name
        assert np.all(abs(made - stored) <= 2e-7 * stored.max()), name  # two units of the eighth digit

    stored, made = (numbers(json.loads((folder / "values.json").read_text())) for folder in (STORED, tmp_path))
    assert made == pytest.approx(stored, rel=1e-6)  # one unit of the seventh
