"""Contact tracing, which counts cannot express: it matters who infected whom. Run it with `python tracing.py`."""

from pathlib import Path

import fadeout


class Contact(fadeout.Person):
    """Whoever is isolated names those whom they infected. These are isolated in turn, if they are found in time."""

    chance = 0.8  # probability that a contact is found
    delay = 1.0  # days from isolation to finding a contact

    def __init__(self, model):
        super().__init__(model)
        self.contacts = []
        self.was_traced = False

    def on_infection(self, infector):
        if infector is not None:
            infector.contacts.append(self)

    def on_state_change(self, old, new):
        if new == "Q":
            for contact in self.contacts:
                if self.random.random() < self.chance:
                    contact.after(self.delay, contact.isolate)

    def isolate(self):
        if self.state == "I":
            self.was_traced = True
            self.state = "Q"


class Tracing(fadeout.Epidemic):
    person_class = Contact

    def findings(self):
        return {"traced": sum(person.was_traced for person in self.agents)}


if __name__ == "__main__":
    scenario = fadeout.load(Path(__file__).with_suffix(".toml"))
    without = fadeout.simulate(scenario, runs=200, seed=1)
    traced = fadeout.simulate(scenario, runs=200, seed=1, model=Tracing)
    for name, outcomes in (("Without tracing", without.outcomes), ("With tracing", traced.outcomes)):
        print(f"{name}: {outcomes.major.mean():.0%} of runs take off; {outcomes.cases.mean():.0f} cases on average.")
    print(f"Tracing isolates {traced.findings.traced.sum() / traced.outcomes.cases.sum():.0%} of the cases.")
