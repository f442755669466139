"""A study that lives in this process alone."""

import secrets
import time
from collections import deque
from collections.abc import Mapping, Sequence

from leadline.function import Failure
from leadline.optimize.record import Record
from leadline_core.outputs import RESERVED_OUTPUTS, Outcome, Outputs
from leadline_core.values import Value
from leadline_service import pace
from leadline_service.spec import StudySpec
from leadline_solvers.driver import Advance, Driver
from leadline_solvers.driver.warm_start import SampleImport
from leadline_solvers.runs import PastSample, Run


class MemoryStudy:
    """The driver, with the queue, the samples and the clock that a database would give it."""

    def __init__(self, spec: StudySpec) -> None:
        if spec.seed is None:
            spec = spec.model_copy(update={"seed": secrets.randbelow(2**31)})
        self.spec, self.driver = spec, Driver(spec)
        self.waiting: deque[Run] = deque()
        self.path = [(0, self.driver.recommendation())]
        self.runs_used = self.runs_failed = 0
        self.samples: list[tuple[Run, Outcome]] = []
        self._first_failure: str | None = None
        self._judge, self._kept = spec.judge, {*spec.kept, *RESERVED_OUTPUTS}
        self._began = time.monotonic()
        self._started: dict[int, float] = {}
        self.spans: list[pace.Span] = []
        """Of its own runs, in the order of their ends."""
        self.asked = Advance()
        """All that the driver has decided."""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def has_ended(self) -> bool:
        return self.driver.phase in ("finished", "failed")

    def advance(self) -> None:
        """Queue the runs that the results so far call for."""
        if self.has_ended:
            return
        deadline = None
        if limit := self.spec.stop.time:
            recent = self.spans[-pace.recent_runs(self.spec.parallelism) :]
            deadline = pace.deadline(limit, self.seconds, recent, self.spec.parallelism)
        new = self.driver.advance(deadline)
        self.asked.runs += new.runs
        self.asked.iterations += new.iterations
        self.waiting.extend(new.runs)
        self.path += [(self.runs_used, step.recommendation) for step in new.iterations]

    def start(self) -> Run:
        """The run that has waited longest."""
        run = self.waiting.popleft()
        self._started[run.number] = time.monotonic()
        return run

    def take(self, run: Run, result: Outputs | Failure) -> None:
        """The result of a run, once."""
        if run.number in self._started:
            self.spans.append((self._started.pop(run.number), time.monotonic()))
        outcome = self.outcome(run.parameters, result)
        if outcome.error is not None and self._first_failure is None:
            traceback = result.traceback if isinstance(result, Failure) else None
            self._first_failure = traceback or outcome.error
        self.samples.append((run, self._without_long_series(outcome)))
        self.driver.record(run.number, outcome)
        self.runs_used += 1
        self.runs_failed += outcome.error is not None

    def outcome(self, parameters: Mapping[str, Value], result: Outputs | Failure) -> Outcome:
        if isinstance(result, Failure):
            return Outcome(error=result.error)
        return self._judge(parameters, result)

    def add(self, samples: Sequence[PastSample]) -> None:
        """Samples that the solver has not asked for."""
        ledger = self.driver.ledger
        placing, end = SampleImport(self.spec, samples, len(ledger)), len(ledger) + len(samples)
        for run, _ in self.samples:
            placing.know(run.parameters, run.point, run.replication)
        for sample in samples:
            run = placing.run(sample, len(ledger), end)
            ledger.add(run)
            self.driver.record(run.number, sample.outcome)
            self.samples.append((run, self._without_long_series(sample.outcome)))

    def record(self) -> Record:
        driver = self.driver
        return Record(
            spec=self.spec,
            state=driver.phase if self.has_ended else "running",
            reason=driver.reason(),
            choice=driver.choice,
            answer=driver.recommendation(),
            runs_used=self.runs_used,
            runs_failed=self.runs_failed,
            path=list(self.path),
            samples=sorted(self.samples, key=lambda sample: sample[0].number),
            first_failure=self._first_failure,
        )

    def _without_long_series(self, outcome: Outcome) -> Outcome:
        """Those that the study does not read could fill the memory."""
        if outcome.outputs is None:
            return outcome
        items = outcome.outputs.items()
        return Outcome({k: v for k, v in items if k in self._kept or not isinstance(v, list)})
