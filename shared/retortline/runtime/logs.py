"""Logs for people or as JSON, always one line for each entry."""

import json
import logging
from datetime import UTC, datetime


class Formatter(logging.Formatter):
    def __init__(self, service: str, as_json: bool) -> None:
        super().__init__()
        self.service, self.as_json = service, as_json

    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"at": at, "level": record.levelname.lower(), "service": self.service}
        entry["message"] = super().format(record)
        if self.as_json:
            return json.dumps(entry)
        # Escaped, so that no text from outside can forge a line or drive the terminal.
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(entry.values()))


def set_up_logging(service: str, log_format: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(service, log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("retortline").setLevel(logging.INFO)
