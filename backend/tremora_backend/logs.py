"""Logs on standard error, as text or as one JSON object a line. `extra={"job": id}` ties a line to its job."""

import json
import logging
from datetime import UTC, datetime

from tremora_backend.config import Config


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        job = f" job={record.job}" if hasattr(record, "job") else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower()}{job} {record.message}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "job": getattr(record, "job", None),
            "message": record.getMessage(),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({key: value for key, value in line.items() if value is not None})


def configure_logs(config: Config) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if config.log_format == "json" else _Text())
    level = logging.getLevelNamesMapping()[config.log_level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for name in ("tremora_backend", "tremora_worker"):
        logging.getLogger(name).setLevel(level)
    if config.log_level == "debug":
        logging.getLogger("uvicorn.access").setLevel(logging.INFO)
