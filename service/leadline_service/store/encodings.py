"""Lets a PostgreSQL database that is not in UTF-8 hold any text."""

import codecs
import json
import logging
from functools import cache
from typing import Any

from psycopg import Connection
from psycopg.adapt import Buffer
from psycopg.types.string import StrDumperUnknown

log = logging.getLogger(__name__)

_ESCAPE = "leadline-escape"


def _escape(error: UnicodeError) -> tuple[str, int]:
    """As JSON does, so that a stored document reads back unchanged."""
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


codecs.register_error(_ESCAPE, _escape)


class _Escaping(StrDumperUnknown):
    def dump(self, obj: str) -> "Buffer | None":
        return super().dump(obj.encode(self._encoding, _ESCAPE).decode(self._encoding))


def adapt(connection: Connection[Any]) -> None:
    """Call it before any query: the driver reads no text at all as SQL_ASCII."""
    own = (connection.pgconn.parameter_status(b"server_encoding") or b"UTF8").decode()
    # SQL_ASCII stores whatever bytes it is given.
    spoken = "UTF8" if own == "SQL_ASCII" else own
    connection.execute("SELECT set_config('client_encoding', %s, false)", [spoken])
    if spoken != "UTF8":
        connection.adapters.register_dumper(str, _Escaping)
        _warn(own)


@cache
def _warn(encoding: str) -> None:
    log.warning(
        "the database is in %s; characters that this lacks are stored as \\uXXXX in names and logs",
        encoding,
    )
