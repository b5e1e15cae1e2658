"""A stochastic SIR metapopulation with commuting and diffusion, as a plain Mesa model to read or to copy.

Each patch is a node of a graph, and within it a line of sites. People hop along the line, commute along the edges,
and infect those at their own site. Time is continuous, and Gillespie's direct method makes each run exact in law.
It imports nothing of fadeout, so that the engines can be tested against it.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable

import mesa
import networkx as nx
from mesa.discrete_space import Cell, CellAgent, Network


class Person(CellAgent):
    """Someone who lives in the patch `home`, and is now at `site` in the patch `cell`."""

    def __init__(self, model: "CommuterSIR", home: Cell, site: int, state: str) -> None:
        super().__init__(model)
        self.home = self.cell = home
        self.site = site
        self.state = state  # "S", "I" or "R"
        self.travel_rates = model.travel_rates[home]  # by destination
        self.return_rate: float = model.graph.nodes[home.coordinate]["return_rate"]
        self.groups: list[Group] = []
        self.regroup()

    def events(self) -> dict[Callable[[], None], float]:
        """What this person can do next, and at what rate. No rate depends on anyone else."""
        rates: dict[Callable[[], None], float] = {self.hop: 2 * self.model.hop_rate}
        if self.cell is self.home:
            rates[self.travel] = sum(self.travel_rates.values())
        else:
            rates[self.return_home] = self.return_rate
        if self.state == "I":
            rates[self.make_contact] = self.model.beta
            rates[self.recover] = self.model.gamma
        return rates

    def act(self) -> None:
        rates = self.events()
        [event] = self.random.choices(list(rates), weights=rates.values())
        event()
        self.regroup()

    def hop(self) -> None:
        site = self.site + self.random.choice((-1, 1))
        if 0 <= site < self.model.sites:  # the walls reflect
            self.site = site

    def travel(self) -> None:
        [destination] = self.random.choices(list(self.travel_rates), weights=self.travel_rates.values())
        self.arrive_in(destination)

    def return_home(self) -> None:
        self.arrive_in(self.home)

    def arrive_in(self, patch: Cell) -> None:
        self.cell = patch
        self.site = self.random.randrange(self.model.sites)

    def make_contact(self) -> None:
        # Drawing from all N at the site, oneself included, makes its incidence exactly β·S·I / N.
        other = self.random.choice(self.model.at_site[self.cell, self.site].members)
        if other.state == "S":
            other.state = "I"
            other.regroup()

    def recover(self) -> None:
        self.state = "R"

    def regroup(self) -> None:
        """Keep the model's two indexes true. Call it after any change to a person's place, state or rates."""
        for group in self.groups:
            group.remove(self)
        self.groups = [self.model.at_site[self.cell, self.site], self.model.with_rate[sum(self.events().values())]]
        for group in self.groups:
            group.add(self)


class Group:
    """People to add, remove and draw from in constant time. Drawing from a Mesa cell or AgentSet copies it."""

    def __init__(self) -> None:
        self.members: list[Person] = []
        self.index: dict[Person, int] = {}

    def add(self, person: Person) -> None:
        self.index[person] = len(self.members)
        self.members.append(person)

    def remove(self, person: Person) -> None:
        gap, last = self.index.pop(person), self.members.pop()
        if last is not person:
            self.members[gap], self.index[last] = last, gap


class CommuterSIR(mesa.Model):
    """Nodes of `graph` have a `population`, a `return_rate` and optionally `infected`; edges have a `travel_rate`."""

    def __init__(
        self,
        graph: nx.Graph,
        beta: float = 0.5,  # contacts per infected person and unit of time
        gamma: float = 0.25,  # the rate of recovery
        diffusion: float = 0.1,  # D, in length² per unit of time
        length: float = 5,  # of each patch
        sites: int = 5,
        interval: float = 1,  # the time that one step covers
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.graph, self.beta, self.gamma, self.sites, self.interval = graph, beta, gamma, sites, interval
        self.hop_rate = diffusion / (length / sites) ** 2  # to each side
        self.clock = 0.0  # Mesa 3.5 keeps `time` for itself
        # Mesa 3.5 would work out a slow spring layout, and 3.3 has no such keyword.
        no_layout = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}
        self.grid = Network(graph, random=self.random, **no_layout)
        self.travel_rates: dict[Cell, dict[Cell, float]] = {
            self.grid[home]: {self.grid[to]: edge["travel_rate"] for to, edge in graph[home].items() if to != home}
            for home in graph
        }
        self.at_site: defaultdict[tuple[Cell, int], Group] = defaultdict(Group)
        self.with_rate: defaultdict[float, Group] = defaultdict(Group)  # by the sum of a person's rates
        for name, patch in graph.nodes.items():
            self.populate(self.grid[name], patch["population"], patch.get("infected", 0))
        self.datacollector = mesa.DataCollector(
            {
                "time": "clock",
                **{state: [self.count, [state]] for state in "SIR"},
                "away": lambda model: sum(person.cell is not person.home for person in model.agents),
            }
        )
        self.datacollector.collect(self)

    def populate(self, home: Cell, population: int, infected: int) -> None:
        """Space the residents evenly along the line, with the infected at its left end."""
        shift = self.random.random()  # so that each site has the same mean, even if the people do not divide evenly
        for number in range(population):
            site = int((number + shift) / population * self.sites)
            Person(self, home, site, "I" if number < infected else "S")

    def count(self, state: str) -> int:
        return sum(person.state == state for person in self.agents)

    def step(self) -> None:
        """Advance by one interval: wait an exponential time, draw a person in proportion to their rate, and repeat."""
        end = self.clock + self.interval
        while total := sum(weights := [rate * len(group.members) for rate, group in self.with_rate.items()]):
            self.clock += self.random.expovariate(total)
            if self.clock > end:
                break  # the wait has no memory, so the next step may draw it afresh
            [group] = self.random.choices(list(self.with_rate.values()), weights)
            self.random.choice(group.members).act()
        self.clock = end
        self.datacollector.collect(self)


if __name__ == "__main__":
    towns = nx.DiGraph()
    towns.add_node("city", population=2000, infected=10, return_rate=1.0)
    towns.add_node("village", population=500, return_rate=0.5)
    towns.add_weighted_edges_from([("city", "village", 0.02), ("village", "city", 0.1)], weight="travel_rate")
    model = CommuterSIR(towns, interval=5, rng=1)
    while model.count("I"):
        model.step()
    print(model.datacollector.get_model_vars_dataframe().to_string(index=False))
