"""Any order of leases, results, expiries, restarts and commands keeps the store's promises."""

import time
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sqlalchemy import select

from leadline_core.validation import StudyError
from leadline_service.engine import Engine
from leadline_service.errors import Conflict
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store.tables import runs
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.support.studies import spec

picks = st.integers(0, 1000)


class Machine(RuleBasedStateMachine):
    def __init__(self, store, clock):
        super().__init__()
        self.store, self.clock = store, clock
        keys = spec(budget=16, parallelism=6, solver={"name": "compass", "replications": 1})
        self.id = store.studies.create(StudySpec.model_validate(keys)).id
        self.leases, self.acknowledged, self.seeds = [], {}, {}
        self.holders, self.expired = {}, {}
        """By run: (lease, when it expires); and the lease that lost it."""
        self.restart()

    def teardown(self):
        self.store.studies.delete(self.id)

    @property
    def study(self):
        return self.store.studies.get(self.id)

    @rule()
    def restart(self):
        self.engine = Engine(self.store, "engine", lambda simulator: None)
        self.step()

    @rule()
    def step(self):
        self.engine.step(self.id)

    @rule(most=st.integers(1, 6))
    def lease(self, most):
        before = self.study
        lease = self.store.leases.take(LeaseRequest(worker="w", simulators=["bowl"], max_runs=most))
        room = min(before.runs_pending, before.parallelism - before.runs_leased, most)
        assert (lease is not None) == (before.state == "running" and room > 0)
        if lease:
            assert len(lease.runs) <= room
            self.leases.append(lease)
            for run in lease.runs:
                assert run.id not in self.holders and run.id not in self.acknowledged
                assert self.seeds.setdefault(run.id, run) == run
                self.expired.pop(run.id, None)
                self.holders[run.id] = (lease.id, self.clock.now + lease.expires_in)

    @precondition(lambda self: self.leases)
    @rule(pick=picks, value=st.none() | st.floats(-9, 9), skip=st.integers(0, 1))
    def post(self, pick, value, skip):
        lease = self.leases[-1 - pick % len(self.leases)]
        outcome = {"error": "crashed"} if value is None else {"outputs": value}
        results = [Result(run=run.id, **outcome) for run in lease.runs[skip:] * 2]
        new = {result.run for result in results} - set(self.acknowledged)
        assert self.store.leases.store(lease.id, results).count == len(new)
        for run in new:
            self.acknowledged[run] = None if value is None else {"cost": value}
            self.holders.pop(run, None)

    @precondition(lambda self: self.leases)
    @rule(pick=picks, release=st.booleans())
    def heartbeat_or_release(self, pick, release):
        lease = self.leases[-1 - pick % len(self.leases)]
        held = [run for run, (holder, _) in self.holders.items() if holder == lease.id]
        study = self.study
        if study.state != "cancelled" and study.runs_leased + len(lease.runs) <= study.parallelism:
            lost = {run for run, loser in self.expired.items() if loser == lease.id}
            held = held or lost - set(self.acknowledged)
        self.expired = {run: loser for run, loser in self.expired.items() if run not in held}
        seconds = self.store.leases.renew(lease.id)
        assert (seconds is not None) == bool(held)
        self.holders |= dict.fromkeys(held, (lease.id, self.clock.now + (seconds or 0)))
        if release:
            self.store.leases.release(lease.id)
            self.holders = {run: hold for run, hold in self.holders.items() if run not in held}

    @rule(seconds=st.sampled_from([17, 41]))
    def time_passes(self, seconds):
        self.clock.now += seconds
        lost = {run for run, (_, expiry) in self.holders.items() if expiry < self.clock.now}
        assert self.store.leases.expire() == len(lost)
        self.expired |= {run: self.holders[run][0] for run in lost}
        self.holders = {run: hold for run, hold in self.holders.items() if run not in lost}
        given_up = lost & {sample.run for sample in self.store.samples.each(self.id)}
        self.acknowledged |= dict.fromkeys(given_up)

    @rule(state=st.sampled_from(["running"] * 6 + ["paused"] * 2 + ["cancelled"]))
    def command(self, state):
        with suppress(Conflict):
            assert self.store.studies.set_state(self.id, state).state == state
            if state == "cancelled":
                self.holders = {}

    @rule(budget=st.integers(1, 30), parallelism=st.integers(1, 6))
    def change(self, budget, parallelism):
        with suppress(Conflict, StudyError):
            self.store.studies.change(self.id, StudyChange(budget=budget, parallelism=parallelism))

    @invariant()
    def nothing_is_lost_doubled_or_overspent(self):
        study, samples = self.study, self.store.samples.page(self.id).items
        assert len(samples) == study.runs_used
        assert {sample.run: sample.outputs for sample in samples} == self.acknowledged
        with self.store.database.read() as connection:
            statuses = Counter(connection.scalars(select(runs.c.status)))
        assert statuses.total() <= study.budget
        assert statuses["leased"] == study.runs_leased == len(self.holders)
        assert statuses["failed"] == study.runs_failed
        assert "the solver failed" not in (study.reason or "")


@pytest.mark.long
def test_the_store_keeps_its_promises(store, compass, monkeypatch):
    clock = SimpleNamespace(now=float(int(time.time())))
    monkeypatch.setattr("leadline_service.store.clock.now", lambda _: clock.now)
    # Shrinking a failure against a real database takes minutes.
    limits = settings(
        max_examples=20,
        phases=[Phase.generate],
        stateful_step_count=40,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Machine(store, clock), settings=limits)
