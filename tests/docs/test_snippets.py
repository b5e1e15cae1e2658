"""The manual's Python runs, and its scenarios load."""

import re
import tomllib

import pandas as pd
import pytest

import fadeout
from patchmodel.files import schema
from tests.docs.manual import blocks, page_name, pages_with, text

_MOST_RUNS = 3


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("page", pages_with("python"), ids=page_name)
def test_the_python_of_a_page_runs_from_top_to_bottom(page, monkeypatch):
    simulate = fadeout.simulate

    def with_few_runs(scenario, runs=100, **options):
        return simulate(scenario, min(runs, _MOST_RUNS), **{"workers": 1} | options)

    monkeypatch.setattr(fadeout, "simulate", with_few_runs)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block.code, page.name, "exec"), names)


@pytest.mark.parametrize("page", pages_with("toml"), ids=page_name)
def test_scenarios_load_and_fragments_fit_into_an_example(page):
    pd.DataFrame({"fips": ["09001", "09003"], "pop": [900, 800]}).to_csv("counties.csv", index=False)
    pd.DataFrame({"origin": ["09001"], "destination": ["09003"], "workers": [9]}).to_excel("flows.xlsx", index=False)
    example = fadeout.load("alarm" if page.name == "compare.md" else "stages").to_dict()
    for block in blocks(page, "toml"):
        keys = tomllib.loads(block.code)
        if "disease" not in keys:
            keys = example | keys | {"parameters": example["parameters"] | keys.get("parameters", {})}
        assert fadeout.load(keys).population.sum() > 0


def test_every_key_of_the_file_is_described():
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text("scenarios.md") + text("tables.md")))))
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, schema.Section)]
    keys = {field.alias or name for section in sections for name, field in section.model_fields.items()}
    assert len(keys) > 40
    assert not keys - described


def test_every_example_is_listed():
    assert set(re.findall(r"^\| \[`([\w-]+)`\]", text("examples.md"), re.MULTILINE)) == set(fadeout.examples())
