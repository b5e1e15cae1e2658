"""Each verdict fits its situation, and names the reproduction number that governs."""

import pickle
from pathlib import Path

import pytest

import fadeout
from tests.support import scenario, sir

SEASONS = "(1 + 0.3 * cos(2 * pi * t / 50))"


def model(name, **settings):
    return fadeout.load(Path(__file__).parent / "models" / f"{name}.toml", **settings)


def run(source, runs=20):
    return fadeout.simulate(source, runs, seed=1, workers=1)


def sweep(source, **vary):
    return fadeout.sweep(source, vary, 5, seed=1, workers=1)


def rows(result):
    return {row[0]: row[1:] for row in result.summary_tables()[0].rows}


def legend(study):
    return [text.get_text() for text in study.plot().legends[0].get_texts()]


def test_an_endemic_start_neither_invades_nor_peaks():
    ensemble = run(model("endemic-start"), 4)
    assert "200 cases per unit of time throughout. The effective R at the start is 1;" in ensemble.verdict
    shown = f"{ensemble.verdict} {ensemble.summary_tables()}"
    assert not any(words in shown for words in ("major", "fade-out", "peak time"))
    assert (ensemble.summary["situation"], ensemble.summary["ode"]["peak_time"]) == (["endemic_start"], None)
    assert not any("major" in name for name in rows(fadeout.analyze(model("endemic-start"))))


@pytest.mark.parametrize(
    ("name", "settings", "kinds"),
    [
        ("endemic-start", {"time.end": 5, "patches.count": 3}, ["endemic_start"]),
        ("endemic-start", {"initial.I": 700}, ["endemic_start"]),
        ("endemic-start", {'stages."I -> R"': 4}, ["endemic_start"]),
        ("endemic-start", {"beta": f"0.4 * {SEASONS}"}, ["endemic_start", "periodic_rates"]),
        ("endemic-start", {"beta": "0.4 - 0.3 * (t > 100)"}, ["endemic_start", "changing_rates"]),
        ("endemic-start", {"initial.I": 10, "initial.R": 0}, ["invasion"]),
        ("endemic-start", {"initial.I": 10, "initial.R": 7000}, ["invasion", "too_immune"]),
        ("immune-start", {"initial.R": 3000}, ["invasion"]),
        ("immune-start", {"initial.R": 0, "beta": 0.1}, []),
        ("unseeded-strain", {'flows."S -> I1"': "0.1 * S * I1 / N"}, []),
        ("compare-unfinished", {"time.end": 15}, ["invasion", "unfinished"]),
        ("compare-unfinished", {"time.end": 100}, ["invasion"]),
        ("persistence-with-imports", {}, ["steady_imports"]),
        ("persistence-with-imports", {'flows."S -> I"': "beta * S * I / N + (t < 9) * S / N"}, ["changing_rates"]),
        ("shrinking-population", {}, ["invasion", "dwindling_population"]),
        ("shrinking-population", {'flows."-> S"': "0.002 * N"}, ["invasion", "growing_population"]),
        ("shrinking-population", {'flows."I ->"': "0.001 * I"}, ["invasion"]),
    ],
)
def test_the_situation_is_recognised(name, settings, kinds):
    assert fadeout.solve(model(name, **settings)).summary["situation"] == kinds


def test_an_immune_population_is_the_reason_for_no_outbreak():
    ensemble = run(model("immune-start"))
    assert ensemble.verdict.startswith("The effective R at the start is 0.747: although R0 is 2.5, too few")
    summary = ensemble.summary
    assert [summary[key] for key in ("r0", "r_effective", "initial_growth_rate")] == pytest.approx(
        [2.5, 0.7475, 0.5 * 0.299 - 0.2]
    )
    assert list(rows(fadeout.analyze(model("immune-start"))))[:2] == ["effective R at the start", "R0"]
    assert "There is no true peak" in ensemble.ode.verdict
    assert pickle.loads(pickle.dumps(ensemble)).ode.summary["r_effective"] == summary["r_effective"]


@pytest.mark.parametrize(
    ("name", "settings", "opening"),
    [
        ("lockdown-at-zero", {}, "R0 is 0.75 until t = 30 and 2.5 after it."),
        ("lockdown-at-zero", {"beta": "0.5 - 0.4 * (20 < t < 60)"}, "R0 is 2.5 until t = 20, 0.5 until t = 60 and 2.5"),
        # 2.5 exp(−t / 30) is 1 at 30 log 2.5.
        (
            "lockdown-at-zero",
            {"beta": "0.5 * exp(-t / 30)"},
            "R0 is 2.5 at the start, and the rates take it below 1 near t = 27.5",
        ),
        ("ongoing-vaccination", {}, "The effective R at the start is 3."),
        ("seasonal-false-endemic", {}, "The periodic R0, over the cycle of 365, is 0.909;"),
        ("unseeded-strain", {}, "R0 is 1.5 for what is seeded, and 4 for a strain or place that is not."),
    ],
)
def test_the_number_that_governs_leads(name, settings, opening):
    solution = fadeout.solve(model(name, **settings))
    assert solution.verdict.startswith(opening)
    assert "R0" not in rows(solution)


def test_without_a_periodic_r0_the_range_over_one_cycle_is_given(monkeypatch):
    monkeypatch.setattr("meanfield.analysis.periodic._MOST_UNKNOWNS", 1)
    verdict = fadeout.solve(model("seasonal-false-endemic")).verdict
    assert verdict.startswith("R0 moves between about 0.64 and 1.2 in a cycle of 365. No one moment")


@pytest.mark.parametrize("outside", [[], ["W"]])
def test_a_reservoir_makes_r0_a_square_root(outside):
    flows = {"S -> I": "0.01 * S * W / N", "I -> R": "0.2 * I", "-> W": "20 * I", "W ->": "0.5 * W"}
    water = scenario(flows, states="SIRW", infected="IW", disease={"not_in_population": outside}, initial={"I": 1})
    assert "from person to person, is its square, 2." in fadeout.solve(water).verdict


def test_imports_count_in_the_prediction_of_a_major_outbreak():
    verdict = run(model("imports-outbreak-probability")).verdict
    assert "Imports never stop (0.05 per unit of time at the start)" in verdict
    assert "by the end; branching theory gives 99.9%" in verdict
    assert "fade-out" not in verdict


def test_compare_tells_a_delay_from_cases_averted():
    study = fadeout.compare(model("compare-unfinished"), model("compare-unfinished", beta=0.35), 2, seed=1)
    warning, finding, *_ = study.verdict.split(". ")
    assert "unfinished at the end, when the ODE has 1,381 infected in A and 10,740 in B" in warning
    assert finding.endswith("B averts 17,986, or 20%")
    assert study.summary["ode_final_cases"] == pytest.approx([89_247, 71_261], abs=1)
    assert "B" in study.summary["unfinished"]


def test_compare_follows_an_intervention_that_is_lifted_after_the_end():
    def final(end):
        a, b = (model("compare-unfinished", **{"time.end": end, "beta": beta}) for beta in (0.5, lockdown))
        return fadeout.compare(a, b, 1, seed=1).summary

    lockdown = "0.5 - 0.325 * (15 < t < 130)"
    assert final(120)["ode_final_averted"] == pytest.approx(final(600)["ode_averted"], rel=1e-4)


def test_compare_gives_no_final_number_where_cases_never_stop():
    study = fadeout.compare(model("endemic-start"), model("endemic-start", beta=0.35), 2, seed=1)
    assert study.verdict.lower().count("up to t = 300") == study.verdict.count("never stop") == 1
    assert study.summary["ode_final_averted"] is None


def test_compare_says_when_nothing_uses_what_differs():
    a = model("immune-start", **{'flows."S -> I"': "0.5 * S * I / N"})
    assert "only in 'beta', which nothing uses" in fadeout.compare(a, fadeout.load(a, beta=0.2), 2).verdict


def test_a_sweep_invents_no_threshold():
    study = sweep(model("ongoing-vaccination"), nu="0:0.004:3")
    assert study.verdict.startswith("The effective R at the start is 3 throughout.")
    assert study.table.r_effective.tolist() == pytest.approx([2.997] * 3)
    lockdown = sir("b * (1 - 0.7 * (t < 30))", 0.2, parameters={"b": 0.5})
    for each in (study, sweep(lockdown, b=[0.5, 0.9])):
        assert each.summary["threshold"] is None
        assert "is 1 near" not in each.verdict
        assert not any("= 1" in key for key in legend(each))


@pytest.mark.parametrize(
    ("source", "vary", "number", "place"),
    [
        (model("immune-start"), {"initial.R": [3000, 9000]}, "effective R at the start", 5990),
        (sir(f"b * {SEASONS}", 0.2, parameters={"b": 1}), {"b": [0.1, 0.3]}, "periodic R0", 0.2),
        (model("endemic-start"), {"beta": [0.1, 0.4]}, "R0", 0.2),
    ],
)
def test_a_sweep_marks_the_threshold_of_the_number_that_governs(source, vary, number, place):
    study = sweep(source, **vary)
    assert study.summary["threshold"] == {key: [pytest.approx(place, rel=1e-4)] for key in vary}
    assert f"{number} ranges from" in study.verdict
    assert f"{number} = 1" in legend(study)
    assert (study.summary_tables()[0].header[1], list(rows(study))[1]) == (number, f"threshold ≈ {place:,}")


@pytest.mark.parametrize("end", [1000, 4000])
def test_steady_imports_give_absence_and_no_time_of_extinction(end):
    study = fadeout.persistence(model("persistence-with-imports", **{"time.end": end, "time.burn_in": 50}), 200, seed=1)
    summary = study.summary
    low, high = summary["share_uninfected_interval"]
    assert abs(summary["share_uninfected"] - 0.5**0.2) < high - low < 0.02
    assert study.verdict.startswith("The infection is absent everywhere for 87% of the time")
    assert summary["median_extinction_time"] is summary["restricted_mean_extinction_time"] is None
    assert study.survival.empty
    assert study.plot().axes[0].get_ylabel() == "runs with nobody infected"


def test_converge_takes_no_gap_between_imports_for_a_fade_out():
    study = fadeout.converge(model("persistence-with-imports"), [0.1, 1], 20, seed=1)
    assert not study.table.fadeout_share.any()
    assert "fade" not in study.verdict


def with_flows(flows, initial, infected=("I",), end=300, **disease):
    ends = [end.strip() for flow in flows for end in flow.split("->")]
    disease = {"states": [name for name in dict.fromkeys(ends) if name], "infected": list(infected), **disease}
    patches = {"count": 1, "population": 5000}
    return fadeout.load(
        {"time": {"end": end}, "patches": patches, "disease": disease, "flows": flows, "initial": initial}
    )


def test_a_variant_that_is_imported_later_invades():
    flows = {"S -> I": "0.16 * S * I / N", "S -> J": "0.5 * S * J / N", "I -> R": "I / 5", "J -> R": "J / 5"}
    summary = fadeout.solve(with_flows(flows | {"-> J": "0.05 * (t > 100)"}, {"I": 5}, "IJ")).summary
    assert summary["r_effective"] == pytest.approx(2.5 * 0.999)
    assert "invasion" in summary["situation"]
    assert "R is 0.7992 for 'I'; 2.498 for 'J'." in summary["verdict"]


def test_a_lockdown_by_cases_leaves_no_outbreak_probability():
    def probability(later):
        flows = {"S -> I": f"ifelse(cases > 100, {later}, 0.5) * S * I / N", "I -> R": "I / 5"}
        return fadeout.analyze(with_flows(flows, {"I": 1})).outbreak_probability

    assert (probability(0.1), probability(0.4)) == (None, pytest.approx(0.6))


@pytest.mark.parametrize(
    ("change", "kinds"),
    [({"P -> S": "P / 100"}, ["invasion", "too_immune"]), ({"P -> I": "0.05 * P * I / N"}, ["too_immune"])],
)
def test_an_immune_start_is_an_invasion_only_if_the_protection_wanes(change, kinds):
    flows = {"S -> I": "0.5 * S * I / N", "I -> R" if "P -> S" in change else "I -> P": "I / 5"} | change
    summary = fadeout.solve(with_flows(flows, {"I": 5, "P": 4000})).summary
    assert summary["situation"] == kinds
    assert ("at first" in summary["verdict"]) == ("invasion" in kinds)


def test_r0_governs_a_sweep_where_the_vectors_settle_at_once():
    flows = {"S -> I": "0.15 * Y * S / N", "I -> R": "I / 5", "X -> Y": "0.15 * X * I / N"}
    flows |= {"-> X": "0.1 * N", "X ->": "X / 10", "Y ->": "Y / 10"}
    source = with_flows(flows, {"I": 2, "X": 10_000}, "IY", not_in_population=["X", "Y"])
    assert sweep(source, **{"flows.-> X": [100, 1000]}).summary["governing_number"] == "r0"


def test_a_trough_is_not_blamed_for_runs_that_ended_before_its_wave():
    flows = {"S -> I": "0.3 * (1 + 0.8 * sin(2 * pi * (t - 200) / 365)) * S * I / N", "I -> R": "I / 5"}
    verdict = run(with_flows(flows | {"R -> S": "R / 200"}, {"I": 2}, end=730)).verdict
    assert "no major outbreak has the infection in the wave before it" in verdict


def test_rt_at_too_few_times_for_the_cycle_gets_a_note():
    def notes(every):
        weekly = model("lockdown-at-zero", beta="0.1 + 0.3 * (t % 7 < 5)", **{"time.end": 70, "time.every": every})
        return " ".join(fadeout.solve(weekly).summary["notes"])

    assert "single moments" in notes(7)
    assert "single moments" not in notes(1)


def test_compare_follows_a_remnant_past_the_end_of_a_lockdown():
    flows = {"S -> I": "0.4 * (1 - 0.7 * (20 <= t < 100)) * S * I / N", "I -> R": "I / 5"}
    b = with_flows(flows, {"I": 10}, end=95)
    a = fadeout.load(b, **{"flows.S -> I": "0.4 * S * I / N"})
    assert "3,977 cases in A and 3,464 in B" in fadeout.compare(a, b, runs=4, seed=1, workers=1).verdict
