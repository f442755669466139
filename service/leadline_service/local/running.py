"""Works on a study with this process's own slots."""

import logging
import time
from collections.abc import Callable
from contextlib import closing

from leadline_service.engine import Expiry
from leadline_service.local.link import LocalLink
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.views import ENDED, Study
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.pool import Pool
from leadline_workers.runtime.slot import Slot, Source

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


def with_workers(spec: StudySpec, workers: int | None) -> StudySpec:
    """A study that sets no parallelism takes it from the workers, unless that must not matter."""
    if workers and "parallelism" not in spec.model_fields_set and not spec.reproducible:
        return spec.model_copy(update={"parallelism": workers})
    if workers and workers > spec.parallelism:
        log.warning("the study's parallelism is %d, so no more workers are used", spec.parallelism)
    return spec


def run_here(
    store: Store,
    study: Study,
    source: Source,
    workers: int | None,
    watch: Callable[[Study], None] = lambda study: None,
    halt: Callable[[], str | None] | None = None,
) -> Study:
    """Work until the study ends, showing it to `watch` now and then.

    `halt` is asked after each `watch`. Once it gives a reason the search ends, and is confirmed.
    With no `workers` the simulator stays on the caller's thread.
    However this returns, no simulator is left running and unfinished runs are back in the queue.
    """
    link = LocalLink(store, study)

    def has_ended() -> bool:
        nonlocal halt
        watch(now := link.study())
        if halt is not None and (reason := halt()):
            store.studies.halt(study.id, reason)
            halt = None
        return now.state in ENDED

    with link.engine, Expiry(store):
        work(link, source, workers, has_ended)
    return store.studies.get(study.id)


def work(link: LocalLink, source: Source, workers: int | None, is_done: Callable[[], bool]) -> None:
    """With no `workers`, on this thread. If the database fails, the runs in hand are finished."""
    sources = {link.simulator: source}
    if workers is None:
        with closing(Slot(link, sources, link.worker, Lifecycle(), None)) as slot:
            look_at = 0.0
            while True:
                if not slot.work(_POLL_SECONDS) or time.monotonic() >= look_at:
                    if not link.goes_on(is_done):
                        break
                    look_at = time.monotonic() + _POLL_SECONDS
    else:
        with Pool(link, sources, link.worker, workers) as pool:
            link.lifecycle = pool.lifecycle
            while link.goes_on(is_done):
                pool.wait(_POLL_SECONDS)
            if link.trouble is not None:
                pool.lifecycle.drain()
                if not pool.wait(0):
                    log.warning("%s; finishing the runs in hand first", link.trouble)
                while not pool.wait(_POLL_SECONDS):
                    pass
    link.raise_trouble()
