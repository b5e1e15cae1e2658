"""Scenarios for Hypothesis. A form holds the keys, and its numbers are drawn apart, so that it compiles once."""

from dataclasses import dataclass
from itertools import permutations

from hypothesis import settings
from hypothesis import strategies as st

from tests.support import scenario

LINEAR = ("{rate} * {source}",)
RATES = (
    *LINEAR,
    "{rate} * {source} * I / N",
    "{rate} * {source} * (mixing @ I) / 50",
    "{rate} * {source} * (1 + sin(3 * t))",
    "{rate} * {source} * (t > 0.7)",
    "{rate} * {source} / (1 + cases / 10)",
    "{rate} * min({source}, 5)",
)


@dataclass(frozen=True)
class Form:
    patches: int
    compartments: str
    flows: tuple[tuple[str, str, str], ...]  # source, target and rate; birth and death have an empty end
    mobility: str | None = None
    is_settled: bool = False
    sites: int = 0
    stages: int = 1  # of the waiting time of the last flow, which is linear


def examples(share):
    """A share of the profile's examples."""
    return settings(max_examples=max(round(share * settings().max_examples), 1))


@st.composite
def forms(draw, choices=RATES, is_closed=True):
    compartments = draw(st.sampled_from(["SI", "SIR", "SEIR"]))
    arrows = [*permutations(compartments, 2), *([] if is_closed else [("", "S"), ("", "I"), ("S", ""), ("I", "")])]
    *chosen, last = draw(st.lists(st.sampled_from(arrows), min_size=1, max_size=4, unique=True))
    mobility = draw(st.sampled_from([None, "migrate", "commute", "residence"]))
    return Form(
        patches=draw(st.integers(1, 4)),
        compartments=compartments,
        flows=(*((*arrow, draw(st.sampled_from(choices))) for arrow in chosen), (*last, *LINEAR)),
        mobility=mobility,
        is_settled=draw(st.booleans()),
        sites=0 if mobility == "residence" else draw(st.sampled_from([0, 0, 0, 1, 3])),
        stages=draw(st.sampled_from([1, 1, 3])) if all(last) else 1,
    )


@st.composite
def scenarios(draw, form, may_vanish=False):
    """A rate of 0 takes its flow or route out of the compiled form, so there is none unless rates `may_vanish`."""
    rates = st.integers(0 if may_vanish else 1, 40).map(lambda steps: steps / 41)

    def per_patch(values):
        return draw(st.lists(values, min_size=form.patches, max_size=form.patches))

    def per_pair(values):
        return [per_patch(values) for _ in range(form.patches)]

    population = [draw(st.integers(20, 40)), *per_patch(st.integers(0, 40))[1:]]  # so that something happens
    parameters, flows = {"mixing": per_pair(rates)}, {}
    for number, (source, target, rate_text) in enumerate(form.flows):
        parameters[rate := f"rate{number}"] = per_patch(rates)
        flows[f"{source} -> {target}".strip()] = rate_text.format(rate=rate, source=source) if source else f"5 * {rate}"
    seeds = [draw(st.integers(people // 10, people)) for people in population]
    sections = {"parameters": parameters, "initial": {"I": seeds}}
    if form.mobility == "migrate":
        sections["mobility"] = {"kind": "migrate", "rate": per_pair(rates)}
    elif form.mobility == "commute":
        start = "settled" if form.is_settled else "home"
        back = per_pair(st.integers(1, 40).map(lambda steps: steps / 21))
        sections["mobility"] = {"kind": "commute", "leave": per_pair(rates), "return": back, "start": start}
    elif form.mobility == "residence":
        sections["mobility"] = {"kind": "residence", "share": per_pair(rates.map(lambda rate: rate / form.patches))}
    if form.sites:
        sections["lattice"] = {"length": 1, "sites": form.sites, "diffusion": draw(rates) / 10}
    if form.stages > 1:
        sections["stages"] = {list(flows)[-1]: form.stages}
    names = "ABCD"[: form.patches]
    return scenario(flows, form.compartments, end=2, every=1, names=names, population=population, **sections)
