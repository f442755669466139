"""How good the runs of one lease were."""

import json
import statistics
from typing import Any

from sqlalchemy import BigInteger, Connection, select

from leadline_service.errors import NotFound
from leadline_service.store.rows import spec_of
from leadline_service.store.tables import from_text, leases, many, runs, studies
from leadline_solvers.problem import Constraint
from leadline_workers.transport.scores import Score

_DONE = (
    select(runs.c.id, runs.c.purpose, runs.c.parameters, runs.c.outputs, runs.c.worker)
    .where(runs.c.id.in_(many("ids", BigInteger)), runs.c.status == "done")
    .order_by(runs.c.id)
)


def scores_of(connection: Connection, lease_id: str) -> list[Score]:
    """None of a lease that only repeats a stored run."""
    lease = connection.execute(select(leases).where(leases.c.id == lease_id)).first()
    if lease is None:
        raise NotFound(f"there is no lease '{lease_id}'")
    if lease.purpose is not None:
        return []
    study = connection.execute(select(studies).where(studies.c.id == lease.study_id)).one()
    spec, answer = spec_of(study), json.loads(study.recommendation)["parameters"]
    goals = [*spec.objectives] if spec.objectives else [spec.objective]
    return [
        Score(
            run=row.id,
            violation=sum(_excess(limit, _level(outputs[limit.output])) for limit in spec.limits),
            objectives=[goal.sign * _level(outputs[goal.output]) for goal in goals],
            is_answer=row.purpose == "confirmation" or from_text(row.parameters) == answer,
        )
        for row in connection.execute(_DONE, {"ids": from_text(lease.runs)})
        if row.worker == lease.worker and (outputs := from_text(row.outputs))
    ]


def _level(output: Any) -> float:
    return statistics.fmean(output) if isinstance(output, list) else float(output)


def _excess(limit: Constraint, value: float) -> float:
    """Between 0 and 1, so that constraints in different units can be added."""
    ends = [(end, sign) for end, sign in ((limit.min, -1), (limit.max, 1)) if end is not None]
    beyond = [(sign * (value - end), abs(end) or 1) for end, sign in ends]
    return sum(by / (by + size) for by, size in beyond if by > 0)
