"""report.html, and what a notebook shows."""

import base64
import re

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import fadeout
from fadeout.report import graph, links
from tests.pages import HOSTILE, Page, report
from tests.support import scenario, sir

ACTIVE = {"script", "iframe", "object", "a", "form"}


@pytest.fixture(scope="module")
def hostile():
    source = sir(names=HOSTILE, population=20, initial={"I": 2}, mobility={"kind": "migrate", "rate": 0.01})
    source["time"] |= {"unit": "<b>day</b>", "every": 20}
    return fadeout.simulate(source | {"title": f"</title>{HOSTILE[0]}\x1b\u202e"}, 3, seed=1, engine="mesa", workers=1)


def test_the_page_has_its_parts_in_order_and_the_one_figure(tmp_path, monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *given, **options: drawn.append(save(*given, **options)))
    ensemble = fadeout.simulate(fadeout.load("commuter", beta=0.031), 2, seed=1, engine="mesa", workers=1, scale=0.02)
    page = report(ensemble.save(tmp_path))
    assert page.ids == ["verdict", "figure", "model", "arrow-1", "numbers", "reproduce", "command"]
    assert page.after("verdict") == ["Verdict", ensemble.verdict]
    assert {"gamma * I - mu * R", "0.031", "[3, 2, 1]"} <= set(page.after("model"))
    numbers = page.after("numbers")
    shown = [float(text) for text in numbers[numbers.index("cases") + 1 :][:2]]
    assert shown == pytest.approx([ensemble.ode.cases, ensemble.outcomes.cases.mean()], rel=0.005)
    addresses = [value for name, value in page.attributes if name in ("src", "href")]
    image = base64.b64encode((tmp_path / "figure.png").read_bytes()).decode()
    assert (addresses, len(drawn)) == (["data:,", f"data:image/png;base64,{image}"], 1)


def test_in_a_browser_it_fits_asks_for_nothing_and_keeps_names_as_text(hostile, tmp_path, page, requested):
    address = (hostile.save(tmp_path) / "report.html").as_uri()
    page.goto(address)
    for width in (320, 768, 1440):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [each for each in requested if not each.startswith("data:")] == [address]
    assert (page.locator("script, b").count(), page.locator("img").count()) == (0, 1)
    assert page.locator("#figure img").evaluate("image => image.naturalWidth") > 1000
    assert page.title() == f"</title>{HOSTILE[0]}"
    assert page.locator("#numbers table").last.locator("tbody th").all_text_contents() == HOSTILE


def test_names_stay_text_in_the_page_and_in_a_notebook(hostile, tmp_path, blank_figures):
    shown = [hostile, hostile.ode, hostile.scenario, fadeout.read_results(hostile.save(tmp_path))]
    for html in [(tmp_path / "report.html").read_text("utf-8"), *(each._repr_html_() for each in shown)]:
        page = Page(html)
        assert not page.tags & {*ACTIVE, "b"}
        assert not [name for name, _ in page.attributes if name.startswith("on")]
        assert any(text.startswith(f"</title>{HOSTILE[0]}") for text in page.texts)
        assert not re.search("[\x1b\u202e]", html)
    assert {hostile.verdict, *HOSTILE} <= set(Page(hostile._repr_html_()).texts)
    assert "beta * S * I / N" in Page(hostile.scenario._repr_html_()).texts


def test_a_comparison_shows_what_b_changes(tmp_path, blank_figures):
    a = fadeout.load(sir(population=30, names="AB", mobility={"kind": "migrate", "rate": 0.1}))
    b = fadeout.load(a, beta=0.1, **{"mobility.rate": 0})
    page = report(fadeout.compare(a, b, 2, seed=1, engine="mesa", workers=1).save(tmp_path))
    assert page.after("changes")[4:11] == [
        *("parameters.beta", "0.5", "0.1", "mobility.rate", "0.1", "0"),
        "The patch graph of A",
    ]
    assert any("No patch is linked" in text for text in page.texts)


@pytest.mark.parametrize(
    "mobility",
    [
        {"kind": "migrate", "rate": "p"},
        {"kind": "commute", "leave": "p", "return": 9},
        {"kind": "residence", "share": "p"},
    ],
)
def test_links_lead_from_home_and_weigh_its_people(mobility):
    parameters = {"p": [[0.5, 0.1, 0], [0, 0, 0], [0.2, 0, 0]]}
    source = scenario(names="ABC", population=[100, 5, 30], parameters=parameters, mobility=mobility)
    found = links.travel_links(fadeout.load(source))
    assert np.transpose(found) == pytest.approx(np.array([[0, 1, 10], [2, 0, 6]]))


def test_mixing_leads_from_the_infective_to_those_at_risk():
    source = sir(beta=[[1, 0.25], [0, 1]], names="AB", flows={"S -> I": "S * (beta @ I) / N"})
    assert np.transpose(links.contact_links(fadeout.load(source))).tolist() == [[1, 0, 0.25]]


@pytest.mark.parametrize("network", [nx.empty_graph(9), nx.star_graph(20), nx.star_graph(150), nx.cycle_graph(200)])
def test_every_patch_has_a_spot_of_its_own_within_the_picture(network):
    source = sir(names=map(str, network), mobility={"kind": "migrate", "rate": network})
    drawing = graph.drawing(fadeout.load(source))
    spots = {(x, y) for x, y, *_ in drawing.dots}
    assert len(spots) == len(network)
    assert all(0 < x < graph.WIDTH and 0 < y < drawing.height for x, y in spots)


def test_the_page_stays_small_for_thousands_of_patches(tmp_path, blank_figures):
    network = {"graph": "random", "p": 0.0015, "seed": 1}
    source = scenario(names=range(5001), infected="", end=1, mobility={"kind": "migrate", "rate": network})
    source["parameters"] = {"beta": np.linspace(0.3, 0.5, 5001)}
    html = (fadeout.solve(source).save(tmp_path) / "report.html").read_text("utf-8")
    assert len(html) < 300_000
    assert "5,001 numbers from 0.3 to 0.5" in html
    assert "The 2,500 strongest links are drawn" in html


def test_a_seeded_patch_is_drawn_however_small(monkeypatch):
    monkeypatch.setattr(graph, "_MOST_DOTS", 2)
    towns = fadeout.load(sir(names="ABCD", population=[400, 300, 200, 100], initial={"I": {"D": 1}}))
    assert [is_seeded for *_, is_seeded in graph.drawing(towns).dots] == [False, False, True]
