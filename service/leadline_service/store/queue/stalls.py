"""Why a running study is getting nowhere, in words."""

from statistics import median

from sqlalchemy import Connection, func, select

from leadline_service.comparison import Comparison
from leadline_service.durations import in_words
from leadline_service.store.database import AnyRow
from leadline_service.store.queue.handouts import ASK_AND_TELL
from leadline_service.store.queue.workers import attached
from leadline_service.store.tables import leases, runs, workers
from leadline_service.store.trust import checks, models, repeats, standings
from leadline_service.views import SetAside

_UNTAKEN_SECONDS = 30.0
_PATIENCE_SECONDS = 60.0
_STRAGGLER_FACTOR = 5
_RECENT = 50


def set_aside(connection: Connection, study: AnyRow) -> list[SetAside]:
    """The workers that get none of the study's runs, and why."""
    if not study.watched:
        return []
    found = {
        name: SetAside(
            worker=name, kind="broken", cause=f"it fails runs that others complete: {own.error}"
        )
        for name, own in standings.failing(connection, study.id).items()
        if own.is_set_aside
    }
    differing = models.workers_that_differ(connection, study)
    if study.open_checks and (check := checks.own(connection, study)) and check.difference:
        done = Comparison.model_validate_json(check.comparison).repeats
        differing |= {repeat.worker: check.difference for repeat in done if repeat.worker}
    for name, difference in differing.items():
        cause = f"its simulator is another model: {difference}"
        found[name] = SetAside(worker=name, kind="changed", cause=cause)
    return list(found.values())


def stall_reason(
    connection: Connection, study: AnyRow, aside: list[SetAside], now: float
) -> str | None:
    """`study` is a running one's row, with the flags `offered` and `held_up`."""
    if study.simulator == ASK_AND_TELL:
        return "its runs are done by the program that asks for them"
    quiet = now - (study.leased_at or study.created_at)
    if study.held_up and (reason := _obstacle(connection, study)):
        return reason
    if study.runs_leased:
        return _straggler(connection, study, quiet, now) if quiet > _PATIENCE_SECONDS else None
    is_solvers_turn = study.runs_requested == study.runs_used and not study.open_checks
    if is_solvers_turn and quiet > _PATIENCE_SECONDS:
        if study.engine_until < now:
            return "no server is stepping its solver; see the servers' logs"
        return f"its solver has been computing the next step for {in_words(quiet)}"
    if not study.offered:
        return f"no worker offers `{study.simulator}`"
    if study.watched and (reason := _distrust(connection, study, aside, now)):
        return reason
    if not is_solvers_turn and quiet > _UNTAKEN_SECONDS:
        return (
            f"the workers that offer `{study.simulator}` take none of its runs: they are busy "
            "with other studies, or wait on a broker that the server does not reach"
        )
    return None


def _distrust(
    connection: Connection, study: AnyRow, aside: list[SetAside], now: float
) -> str | None:
    query = select(workers.c.name).where(workers.c.simulator == study.simulator, attached(now))
    present, causes = set(connection.scalars(query)), {a.worker: a.cause for a in aside}
    if present and present <= causes.keys():
        return f"every worker is set aside; `{min(present)}` because {causes[min(present)]}"
    if repeating := set(repeats.in_flight(connection, study.id, now).values()) - causes.keys():
        if study.open_checks:
            return f"`{min(repeating)}` is repeating stored runs, to see that they are of its model"
        return f"the simulator on `{min(repeating)}` has changed, and is repeating stored runs"
    if now - study.leased_at > _UNTAKEN_SECONDS:
        doubted = select(runs.c.number).where(
            runs.c.study_id == study.id, runs.c.doubts.is_not(None)
        )
        if (number := connection.scalar(doubted.limit(1))) is not None:
            return f"run {number} has failed on one worker, and waits for another to try it"
    return None


def _obstacle(connection: Connection, study: AnyRow) -> str | None:
    query = (
        select(runs.c.number, runs.c.status, runs.c.obstacle, leases.c.worker)
        .join_from(runs, leases, runs.c.lease_id == leases.c.id)
        .where(runs.c.study_id == study.id, runs.c.obstacle.is_not(None))
    )
    if not (held := [run for run in connection.execute(query) if run.status == "leased"]):
        return None
    first = min(held)
    more = f", nor can {len(held) - 1} more" if held[1:] else ""
    return f"run {first.number} cannot start on `{first.worker}`{more}: {first.obstacle}"


def _straggler(connection: Connection, study: AnyRow, quiet: float, now: float) -> str | None:
    recent = select(runs.c.finished_at - runs.c.started_at).where(
        runs.c.study_id == study.id,
        runs.c.sequence > study.runs_used + study.runs_imported - _RECENT,
    )
    durations = [seconds for seconds in connection.scalars(recent) if seconds is not None]
    if not durations or quiet < _STRAGGLER_FACTOR * (usual := median(durations)):
        return None
    query = (
        select(leases.c.created_at, leases.c.worker, func.min(runs.c.number), func.count())
        .join_from(runs, leases, runs.c.lease_id == leases.c.id)
        .where(runs.c.study_id == study.id, runs.c.status == "leased")
        .group_by(runs.c.lease_id, leases.c.worker, leases.c.created_at)
    )
    held = connection.execute(query).all()
    if not held or quiet < _STRAGGLER_FACTOR * usual * max(count for *_, count in held):
        return None
    since, worker, number, _ = min(held)
    return (
        f"run {number} has been on `{worker}` for {in_words(now - since)}; "
        f"a run usually takes {in_words(usual)}"
    )
