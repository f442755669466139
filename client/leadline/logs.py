"""Logs on standard error, as JSON lines or as text."""

import json
import logging
import sys
from datetime import UTC, datetime

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "data"}


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        fields = {key: value for key, value in vars(record).items() if key not in _STANDARD}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            line = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(line | fields | ({"trace": trace} if trace else {}), default=str)
        words = [message, *(f"{key}={value!r}" for key, value in fields.items())]
        # Escaped, so that a simulator's words cannot pass for a line of the log.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(words))
        return f"{time} {level}: {text}" + (f"\n{trace}" if trace else "")


def configure(log_format: str, level: int = logging.INFO) -> None:
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("leadline", "leadline_service", "leadline_workers"):
        logging.getLogger(name).setLevel(level)
