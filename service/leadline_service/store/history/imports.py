"""Adds samples made elsewhere to a study: all of them or none, and each only once."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, insert, select

from leadline_core.validation import StudyError
from leadline_core.values import Value, as_saved
from leadline_service.errors import Conflict
from leadline_service.spec import StudySpec
from leadline_service.store import audit, clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.exports import Export
from leadline_service.store.rows import lock, set_values
from leadline_service.store.steps import run_row
from leadline_service.store.tables import from_text, runs, to_text
from leadline_service.store.trust import aside, checks
from leadline_solvers.driver.warm_start import SampleImport
from leadline_solvers.runs import PastSample

_HELD = (runs.c.parameters, runs.c.point, runs.c.replication, runs.c.seed, runs.c.outputs)
_CHUNK = 5000
_MOST_FINGERPRINTS = 100


class Imports:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, study_id: str, samples: Sequence[PastSample], actor: str | None = None
    ) -> tuple[int, int]:
        """Store those that the study lacks. Gives their count, and how many await a check."""
        fingerprints = {sample.fingerprint for sample in samples if sample.fingerprint}
        if len(fingerprints) > _MOST_FINGERPRINTS:
            raise StudyError.at(
                "fingerprint",
                f"one import takes at most {_MOST_FINGERPRINTS} different ones; "
                "without them the samples are taken at your word",
            )
        # Most of the reading is done before the lock, which holds up the study's workers.
        before = Export(self._database, study_id)
        sample_import = SampleImport(before.spec, samples, before.count)
        sieve = _Sieve(before.spec, samples, sample_import)
        sieve.settled(before.rows(*_HELD))
        own = select(*_HELD).where(runs.c.study_id == study_id)
        with self._database.write() as connection:
            study = lock(connection, study_id)
            if study.state == "cancelled":
                raise Conflict(f"the study '{study.name}' is cancelled and takes no samples")
            sieve.settled(connection.execute(own.where(runs.c.sequence > before.count)))
            waiting = own.where(runs.c.sequence.is_(None), runs.c.status != aside.ASIDE)
            for row in connection.execute(waiting):
                sample_import.know(from_text(row.parameters), from_text(row.point), row.replication)
            unknown = {one for one in fingerprints if not checks.is_known(connection, study, one)}
            kept_aside = own.add_columns(runs.c.fingerprint).where(runs.c.status == aside.ASIDE)
            sieve.settled(
                row for row in connection.execute(kept_aside) if row.fingerprint in unknown
            )
            if new := sieve.new():
                # A solver that has begun would have to unlearn them.
                apart = () if aside.is_unstarted(connection, study) else unknown
                taken = [sample for sample in new if sample.fingerprint not in apart]
                _insert(connection, study, taken, sample_import)
                if others := [sample for sample in new if sample.fingerprint in apart]:
                    _insert(connection, study, others, sample_import, is_aside=True)
                total = study.runs_imported + len(taken)
                set_values(connection, study_id, runs_imported=total, version=study.version + 1)
                audit.record(connection, actor, "import", study, audit.counted(len(new), "sample"))
            return len(new), sum(checks.ask_about(connection, study, one) for one in unknown)


class _Sieve:
    """Two samples are one if they agree in parameters, seed and the outputs that the study needs.

    Without seeds, equal rows of one file are separate runs, as counts often are equal.
    """

    def __init__(
        self, spec: StudySpec, samples: Sequence[PastSample], sample_import: SampleImport
    ) -> None:
        self._needed, self._sample_import = spec.needed, sample_import
        self._keyed = [(self._key(s.parameters, s.seed, s.outcome.outputs), s) for s in samples]
        self._keys = {key for key, _ in self._keyed}
        self._held = Counter[Hashable]()

    def settled(self, rows: Iterable[AnyRow]) -> None:
        for row in rows:
            parameters = from_text(row.parameters)
            self._sample_import.know(parameters, from_text(row.point), row.replication)
            if (key := self._key(parameters, row.seed, from_text(row.outputs))) in self._keys:
                self._held[key] += 1

    def new(self) -> list[PastSample]:
        met, new = Counter[Hashable](), []
        for key, sample in self._keyed:
            met[key] += 1
            if met[key] > self._held[key] and (sample.seed is None or met[key] == 1):
                new.append(sample)
        return new

    def _key(
        self, parameters: Mapping[str, Value], seed: int | None, outputs: Mapping[str, Any] | None
    ) -> Hashable:
        values = [*parameters.values(), *(outputs[name] for name in self._needed if outputs)]
        return seed, *map(_comparable, values)


def _comparable(value: Value | list[float]) -> Hashable:
    if isinstance(value, list):
        return tuple(value)
    return as_saved(value) if isinstance(value, float) else value


def _insert(
    connection: Connection,
    study: AnyRow,
    samples: list[PastSample],
    sample_import: SampleImport,
    is_aside: bool = False,
) -> None:
    """Listed in the order given. Solvers get them as first asked for: arrival order is biased."""
    order = sorted(
        range(len(samples)), key=lambda at: (samples[at].number is None, samples[at].number)
    )
    first = study.runs_requested + study.runs_imported
    sequence, now = study.runs_used + study.runs_imported + 1, clock.now(connection)
    free = aside.next_number(connection, study)
    for begin in range(0, len(order), _CHUNK):
        rows = []
        for number, at in enumerate(order[begin : begin + _CHUNK], first + begin):
            sample = samples[at]
            rows.append(
                run_row(study.id, sample_import.run(sample, number, first + len(samples)))
                | {
                    "status": "done" if sample.outcome.error is None else "failed",
                    "sequence": sequence + at,
                    "outputs": to_text(sample.outcome.outputs),
                    "error": sample.outcome.error,
                    "log": sample.log,
                    "fingerprint": sample.fingerprint,
                    "finished_at": now,
                }
            )
            if is_aside:
                rows[-1] |= {"status": aside.ASIDE, "number": free - number, "sequence": None}
        connection.execute(insert(runs), rows)
