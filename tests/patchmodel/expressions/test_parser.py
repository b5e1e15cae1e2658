"""The grammar of expressions, and what it refuses."""

import pytest

from tests.patchmodel.read_back import per_patch
from tests.support import refusal, scenario


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2 * 3 ^ 2", 18),
        ("2 ** 3 ** 2 / 16", 32),
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("-7 % 3", 2),
        ("1_000 * 1e-3 + .5 + 5.", 6.5),
        ("(1 < 2) + (2 <= 2) + (3 > 4) + (1 == 1) + (1 != 1) + (2 >= 3)", 3),
        ("3 > 2 > 1", 1),
        ("exp(log(2)) + sqrt(9) + abs(-1) + cos(pi) + sin(0)", 5),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("0 / 0 + 0 * (1 / 0)", 0),
        ("index * population / N\n + S - cases", [11, 22, 33]),
    ],
)
def test_arithmetic(text, expected):
    assert per_patch(text) == pytest.approx(expected)


def test_keywords_and_greek_letters_are_ordinary_names_in_any_order():
    assert per_patch("lambda * β + E", **{"lambda": "2 * in", "β": "E / 2", "in": 1.5, "E": 4}) == pytest.approx(10)


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "S.real", "S[0]", "[1]", "'a'", "1 if S else 2", "1; 2", "lambda: 1", "2 S", "(", ""],
)
def test_python_is_not_an_expression(text):
    assert refusal(scenario({"-> S": text})).startswith('flows."-> S": ')


@pytest.mark.parametrize("text", ["(" * 3000 + "1" + ")" * 3000, "-" * 5000 + "1", "S + " * 500 + "1", "1" * 20_000])
def test_endless_expressions_are_refused(text):
    assert "limit" in refusal(scenario({"-> S": text}))
