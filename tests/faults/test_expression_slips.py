"""Slips within expressions are refused or noticed, and following the hint gives the value that was meant."""

import datetime
import re
from pathlib import Path

import pytest

import fadeout
from tests.patchmodel.read_back import per_patch
from tests.support import final, refusal, sir

MODELS = Path(__file__).parent / "models"


def at_end(name, column="cases", **settings):
    return final(fadeout.solve(fadeout.load(MODELS / f"{name}.toml", **settings)).trajectories, column)[0]


def hint(message):
    return re.search(r"write '(.*)'$", message)[1]


def notices(text, settings=None, flows=None, **parameters):
    source = sir(
        end=300, flows={"S -> R": "0.01 * S * switch"} | (flows or {}), parameters={"switch": text} | parameters
    )
    return fadeout.load(source, **settings or {}).notices


def test_contacts_that_fall_each_week():
    assert at_end("missing-functions") == pytest.approx(3328, abs=0.5)


def test_a_date_is_refused_and_days_are_taken():
    assert re.search(
        r"parameters.beta: '2020-03-20' looks like a date.* 19 ", refusal(MODELS / "date-as-subtraction.toml")
    )
    assert at_end("date-as-subtraction", beta="0.4 * (1 - 0.75 * (t >= 19))") == pytest.approx(1092, abs=0.5)


def test_a_percentage_is_refused_and_its_share_is_taken():
    share = refusal(MODELS / "percent-as-modulo.toml").split()[-1]
    assert at_end("percent-as-modulo", beta=f"{share} + 0.5") == pytest.approx(9195, abs=0.5)


def test_an_instant_is_noticed_and_a_day_is_offered():
    (notice,) = fadeout.load(MODELS / "time-equals.toml").notices
    assert notice.startswith("""flows."S -> V": 't == 10' holds only for an instant""")
    meant = {"flows.S -> V": f"0.5 * S * {hint(notice)}"}
    assert (at_end("time-equals", "V", **meant), at_end("time-equals", **meant)) == pytest.approx((3876, 2286), abs=0.5)


def test_missing_brackets_are_noticed_and_offered():
    (notice,) = fadeout.load(MODELS / "comparison-without-brackets.toml").notices
    assert notice.startswith("parameters.beta: '0.4 - 0.3 * t > 20' is never true")
    assert at_end("comparison-without-brackets", beta=hint(notice)) == pytest.approx(1288, abs=0.5)


@pytest.mark.parametrize(
    "date",
    [
        *("2020-3-20", "2020/03/20", "20/03/2020", "20/3/2020", "3/20/20", "20.03.2020", "20.3.20", "20-3-20"),
        *("12/25/2020", "2000-01-01", "2020-03", "20/03", "'2020-03-20'", "2020-03-20T12:00", "1/3/2000"),
        *("20-Mar-2020", "20-mar-20", "20 March", "March 20, 2020", "20th of March", "2020-Mar-20", "20MAR2020"),
    ],
)
def test_dates_in_other_forms(date):
    for source in (
        sir(beta=f"0.5 * (t >= {date})"),
        sir(beta="0.5 * (start < t)", parameters={"start": date}),
        sir(beta="exp(start - t)", parameters={"start": date}),
        sir(beta={"times": [0, date], "values": [1, 2]}),
        sir(end=date, every=1),
    ):
        assert "looks like a date" in refusal(source)


def test_a_parameter_named_like_a_month():
    assert not notices("2020-mar-20", mar=3)


def test_a_bare_date():
    day = datetime.date(2020, 3, 20)
    for source in (sir(parameters={"start": day}), sir(beta={"times": [0, day], "values": [1, 2]}), sir(end=day)):
        assert "'2020-03-20' looks like a date" in refusal(source)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("2020 - 3 - 20", 1997), ("1/52/7", 1 / 364), ("1/7/24", 1 / 168), ("2000-10-5", 1985), ("1e-05/10", 1e-6)],
        *[("5/10/2000", 0.00025), ("1/10/12.5", 0.008), ("1.05/10", 0.105), ("2020-0.5", 2019.5)],
        *[("9 % 7", 2), ("9%7", 2), ("3 + 7 % -3", 1), ("3 + 7%-3", 1), ("9%(3 + 4)", 2), ("(t + 9)% 7", 2)],
    ],
)
def test_arithmetic_that_resembles_a_slip(text, value):
    assert per_patch(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        *("5 % + 1", "5% * S", "5%", "5 %", "(1 - 5%)", "5% - t", "5%-t", "5%+1", "5% S", "5% of S", "I / N > 5%"),
        *("1 - 5%(t>20)", "5% (10 < t < 20)", "5%(1 - (t > 20))"),
    ],
)
def test_percentages_in_other_forms(text):
    assert refusal(sir(beta=text)).endswith("for 5%, write 0.05")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("10 == t", "(10 <= t < 11)"),
        ("t == day", "(day <= t < day + 1)"),
        ("t % 7 == 0", "(0 <= t % 7 < 1)"),
        ("t == 7 * floor(t / 7)", "(7 * floor(t / 7) <= t < 7 * floor(t / 7) + 1)"),
        *[(text, "(t % 7 < 1)") for text in ("t/7 == floor(t/7)", "t/7 % 1 == 0", "t % 7 == 7", "t % 1 == 0")],
        ("t != 10", "(1 - (10 <= t < 11))"),
        ("ifelse(t - 7 * floor(t / 7) == 3, 1, 0)", "(3 <= t - 7 * floor(t / 7) < 4)"),
    ],
)
def test_instants_in_other_forms(text, meant):
    parameters = {"day": 10} if "day" in text else {}
    (notice,) = notices(text, **parameters)
    assert notice.startswith("parameters.switch: ")
    assert hint(notice) == meant
    assert not notices(meant, **parameters)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t > 400", "is never true: its change does not come before the end, t = 300"),
        ("t >= 300", "is never true"),
        ("t < 400", "is always true"),
        ("400 <= t < 430", "is never true"),
        ("200 < t < 100", "is never true"),
        ("t % 7 > 8", "is never true"),
        ("t % 7 > 7", "is never true"),
        ("t % 7 >= 7", "is never true"),
        ("0.4 - 0.3 * (t > 60) * (t < 30)", "'t > 60' and 't < 30' are never true together"),
        ("(t < 30) * I * (60 < t < 90) * 2", "are never true together"),
        ("0.4 * t < 30", "write '0.4 * (t < 30)'"),
        ("0.1 + 0.3 * t < 30", "write '0.1 + 0.3 * (t < 30)'"),
        ("0.4 - 0.3 * t < 20", "write '0.4 - 0.3 * (t < 20)'"),
        ({"times": [0, 400], "values": [1, 0]}, "its first step, at t = 400"),
        ("I > 2000", "is never true among 1,000 people"),
        ("cases >= 5000", "is never true"),
        ("sum(I) < 5000", "is always true"),
        ("I / N > 5", "is never true"),
    ],
)
def test_what_never_flips(text, words):
    (notice,) = notices(text)
    assert words in notice


def test_a_rate_constant_that_is_one_comparison():
    (notice,) = notices("b * t < 30", flows={"S -> R": "switch * S * I / N"}, b=0.4)
    assert hint(notice) == "b * (t < 30)"


def test_a_cycle_that_a_parameter_turns_off():
    assert not notices("t % 7 >= workdays", workdays=7)


def test_a_flow_that_is_one_comparison():
    (notice,) = notices(1, flows={"S -> R": "0.01 * switch * S * t > 10"})
    assert hint(notice) == "0.01 * switch * S * (t > 10)"


@pytest.mark.parametrize(
    "text",
    [
        *("index == 1", "t >= 0", "t > 0", "t < 0", "t <= 300", "t < 300", "0 * (t > 30)", "floor(t) == 10"),
        *("min(t, 30) == 30", "30 <= t < 400", "(t > 30) * (t < 400)", "t % 7 < 7", "t > 1e9"),
        *("t > 9999", "t > 1 / 0", "1e9 < t < 1e9 + 30", "I > 1e9", "I >= 0", "I == 0", "I / N > 0.9", "I > 999.5"),
        *("t > 30", "t / 7 < 4", "365.25 * t > 3000", "0.1 * I > 20", "(t > 75) * (t < 75)", "(t < 30) + (t > 60)"),
        {"times": [0, 30, 400], "values": [1, 0, 1]},
    ],
)
def test_deliberate_forms_get_no_notice(text):
    assert not notices(text)


def test_births_and_reinfection_lift_the_limits():
    assert not notices("I > 2000", flows={"-> S": "100"})
    assert not notices("cases > 2000", flows={"R -> S": "0.1 * R"})


def test_a_run_cut_short_keeps_only_the_notices_that_a_longer_one_would_have():
    assert not notices("t > 30", {"time.end": 10})
    assert notices("0.4 - 0.3 * t > 20", {"time.end": 10})
