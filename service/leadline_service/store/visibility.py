"""The studies that a limited token reaches."""

from sqlalchemy import ColumnElement, Table

from leadline_service.views import Token


def visible_to(token: Token | None, table: Table) -> list[ColumnElement[bool]]:
    """Conditions on a table that has a study's `creator` and `simulator`."""
    conditions: list[ColumnElement[bool]] = []
    if token is not None and token.own_studies:
        conditions.append(table.c.creator == token.name)
    if token is not None and token.simulators is not None:
        conditions.append(table.c.simulator.in_(token.simulators))
    return conditions
