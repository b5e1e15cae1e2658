"""Our engines beside the peers: how fast they are, and whether they give the same answer."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import fadeout
from benchmarks import agreement
from benchmarks.agreement import FINAL_SIZE, MEAN_TIME, PEAK
from benchmarks.peers import networks
from benchmarks.rounds import Simulator, ours, peer, take_turns
from benchmarks.table import Table, figure
from patchmodel.arrays import Floats

_COLUMNS = "Simulator", "Runs", "Seconds a run", "Times ours", "Range", "Target", "Recovered", "Peak", "p", "Answer"


@dataclass(frozen=True)
class Benchmark:
    title: str
    ours: Simulator
    peers: Sequence[Simulator]
    targets: Mapping[Simulator, float]  # how many times as long as ours a peer must take
    references: Mapping[Simulator, tuple[str, Floats]] = field(default_factory=dict)  # in place of our runs
    notes: Sequence[str] = ()


def sir() -> Benchmark:
    from benchmarks.peers.with_rebop import Rebop
    from benchmarks.peers.with_roadrunner import RoadRunner

    scenario = fadeout.load("sir")
    network = networks.ring(scenario)
    rebop = Rebop(network)
    dense = peer("rebop's core, dense", 2000, partial(rebop.core, sparse=False))
    sparse = peer("rebop's core, sparse", 2000, partial(rebop.core, sparse=True))
    others = peer("rebop's `run`", 200, rebop.public), peer("libroadrunner", 100, RoadRunner(network).trajectories)
    return Benchmark("`sir`", ours(scenario, "exact", 4000), [dense, sparse, *others], {dense: 2, sparse: 2})


def towns(example: str, build: Callable[..., networks.Network], runs: int, peers_runs: int, target: float) -> Benchmark:
    from benchmarks.peers.with_rebop import Rebop
    from benchmarks.peers.with_roadrunner import RoadRunner

    scenario = fadeout.load(example)
    network = build(scenario)
    sparse = peer("rebop's core, sparse", peers_runs, partial(Rebop(network).core, sparse=True))
    peers = [sparse, peer("libroadrunner", peers_runs, RoadRunner(network).trajectories)]
    return Benchmark(f"`{example}`", ours(scenario, "exact", runs), peers, {sparse: target})


def agents() -> Benchmark:
    from benchmarks.peers import daily

    scenario = fadeout.load("sir")
    engine = ours(scenario, "mesa", 10)
    plain = peer("Mesa, daily", 2, partial(daily.agents, scenario))
    tuned = peer("Mesa, daily, tuned", 2, partial(daily.agents, scenario, is_tuned=True))
    exact = agreement.outcomes(ours(scenario, "exact", 4000).prepare(4000, 0)().trajectories)
    chain = agreement.outcomes(daily.chain_binomial(scenario, 4000, 0))
    references = {engine: ("`exact`", exact), **dict.fromkeys([plain, tuned], ("the chain binomial", chain))}
    bias = (
        f"The chain binomial against `exact`: p = {agreement.p_value(chain, exact):.1g}. Its epidemic's mean time "
        f"is day {chain[:, MEAN_TIME].mean():.1f}, against {exact[:, MEAN_TIME].mean():.1f}."
    )
    return Benchmark("`sir` with agents", engine, [plain, tuned], {plain: 5}, references, [bias])


BENCHMARKS: dict[str, Callable[[], Benchmark]] = {
    "sir": sir,
    "commuter": partial(towns, "commuter", networks.commuter, runs=192, peers_runs=8, target=15),
    "ring": partial(towns, "ring", networks.ring, runs=24, peers_runs=1, target=20),
    "agents": agents,
}


def tables(name: str) -> Iterator[Table]:
    benchmark = BENCHMARKS[name]()
    take_turns([benchmark.ours, *benchmark.peers])
    yield results(benchmark)


def results(benchmark: Benchmark) -> Table:
    table = Table(benchmark.title, _COLUMNS, notes=list(benchmark.notes))
    for simulator in benchmark.ours, *benchmark.peers:
        answers = np.concatenate(simulator.answers)
        table.add(
            simulator.name,
            f"{len(answers):,}",
            figure(simulator.seconds_per_run),
            *_speed(table, benchmark, simulator),
            *_means(answers),
            *_answer(table, benchmark, simulator, answers),
        )
    for name, answers in dict(benchmark.references.values()).items():
        table.add(f"For comparison, {name}", f"{len(answers):,}", "", "", "", "", *_means(answers))
    return table


def _speed(table: Table, benchmark: Benchmark, simulator: Simulator) -> tuple[str, str, str]:
    if simulator is benchmark.ours:
        return "", "", ""
    ratios, target = simulator.times_as_long_as(benchmark.ours), benchmark.targets.get(simulator)
    ratio = float(np.median(ratios))
    verdict = table.judge(simulator.name, f"at least {target:g}", ratio >= target) if target else ""
    return figure(ratio), f"{figure(ratios.min())}–{figure(ratios.max())}", verdict


def _means(answers: Floats) -> list[str]:
    """With their standard errors."""
    return [
        f"{each.mean():,.0f} ± {each.std(ddof=1) / len(each) ** 0.5:,.0f}" for each in answers.T[[FINAL_SIZE, PEAK]]
    ]


def _answer(table: Table, benchmark: Benchmark, simulator: Simulator, answers: Floats) -> tuple[str, str]:
    if simulator is benchmark.ours and simulator not in benchmark.references:
        return "", ""
    name, expected = benchmark.references.get(simulator, ("ours", np.concatenate(benchmark.ours.answers)))
    p = agreement.p_value(answers, expected)
    if p >= agreement.LEVEL:
        return f"{p:.2g}", f"as {name}"
    table.failures.append(f"DIFFERENT: {benchmark.title}, {simulator.name}: not as {name} (p = {p:.2g})")
    return f"{p:.2g}", "**different**"
