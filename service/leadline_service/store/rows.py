"""A study's row. Every write to a study locks it first."""

from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, bindparam, select, update

from leadline_core.values import Value
from leadline_service.errors import NotFound
from leadline_service.spec import StudySpec
from leadline_service.store.database import AnyRow
from leadline_service.store.tables import from_text, studies
from leadline_solvers.problem import Judge

_STUDIES_KEPT = 256

_LOCK = select(studies).where(studies.c.id == bindparam("study")).with_for_update(key_share=True)
_UPDATE = update(studies).where(studies.c.id == bindparam("study"))


def lock(connection: Connection, study_id: str) -> AnyRow:
    """The study's row, held until the transaction ends."""
    row = connection.execute(_LOCK, {"study": study_id}).first()
    if row is None:
        raise NotFound(f"there is no study '{study_id}'")
    return row


def set_values(connection: Connection, study_id: str, **values: object) -> None:
    connection.execute(_UPDATE, {"study": study_id, **values})


def document_of(row: AnyRow) -> dict[str, Any]:
    return {**from_text(row.spec), "budget": row.budget, "parallelism": row.parallelism}


def spec_of(row: AnyRow) -> StudySpec:
    limits = {"budget": row.budget, "parallelism": row.parallelism}
    return _parsed(row.spec).model_copy(update=limits)


def judge_of(row: AnyRow) -> Judge:
    return _judge(row.spec)


def choices_of(row: AnyRow) -> dict[str, list[Value]]:
    """Of each parameter whose choices are not all numbers."""
    return {
        name: parameter.choices
        for name, parameter in _parsed(row.spec).parameters.items()
        if parameter.choices and any(isinstance(one, str | bool) for one in parameter.choices)
    }


@lru_cache(maxsize=_STUDIES_KEPT)
def _parsed(text: str) -> StudySpec:
    return StudySpec.model_validate(from_text(text))


@lru_cache(maxsize=_STUDIES_KEPT)
def _judge(text: str) -> Judge:
    return _parsed(text).judge
