"""What the results of all commands that simulate have in common."""

from fadeout.jobs import Job
from fadeout.output.result import Result
from patchmodel.scenario.scenario import Scenario


class JobResult(Result):
    verdict: str

    def __init__(self, scenario: Scenario, job: Job) -> None:
        """The job is finished."""
        self.scenario = scenario
        self.runs, self.seed, self.engine = job.runs, job.seed, job.engine
        self._job_record = job.record()

    def __repr__(self) -> str:
        how = f"{self.runs:,} runs, engine {self.engine}, seed {self.seed}"
        return f"<{type(self).__name__} of {self.scenario.name!r}: {how}>"
