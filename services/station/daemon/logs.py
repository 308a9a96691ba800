"""Each process's log: JSON lines in files of bounded size, and plain lines on the terminal."""

import json
import logging
import os
import queue
import threading
import time
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from daq.config.station import StationConfig
from daq.time.utc import format_rfc3339

_FILES = 4
_REPEAT_AFTER_S = 60.0
_MAX_MESSAGE_CHARACTERS = 2000


def start_logging(config: StationConfig, process: str) -> None:
    logging.raiseExceptions = False  # a full disk must not stop the station
    size_bytes = int(config.supervision.log_mb * 1e6 / _FILES)
    file = _MendingFile(
        config.data_dir / "logs" / f"{process}.jsonl", "a", size_bytes, _FILES - 1, "utf-8", True
    )
    file.setFormatter(_JsonLines(process))
    handlers: list[logging.Handler] = [_TerminalHandler(process), file]
    for handler in handlers:
        handler.addFilter(_Repeats())
    logging.basicConfig(level=logging.INFO, handlers=handlers, force=True)
    logging.captureWarnings(True)


def forget_logging() -> None:
    """In a forked child, which has its parent's handlers but not their threads."""
    for handler in logging.root.handlers:
        if isinstance(handler, _TerminalHandler):
            handler.lines = queue.Queue()
    logging.basicConfig(handlers=[logging.NullHandler()], force=True)


class _MendingFile(RotatingFileHandler):
    """Opens its file for each line, so that it comes back after any fault of the disk."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            Path(self.baseFilename).parent.mkdir(parents=True, exist_ok=True)
        super().emit(record)
        stream, self.stream = self.stream, None
        if stream:
            with suppress(OSError):
                stream.close()


class _JsonLines(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_rfc3339(int(record.created * 1e6) * 1000),
            "level": record.levelname.lower(),
            "process": self._process,
            "message": record.getMessage()[:_MAX_MESSAGE_CHARACTERS],
            "repeats": getattr(record, "repeats", 0),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)[-2 * _MAX_MESSAGE_CHARACTERS :]
        return json.dumps(line)


class _Repeats(logging.Filter):
    """Lets the same warning through once a minute, with the number of times it came meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[str, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or getattr(record, "always", False):
            return True
        message, now_s = record.getMessage(), time.monotonic()
        if len(self._seen) > 1000:
            self._seen.clear()
        next_s, held = self._seen.get(message, (now_s, 0))
        self._seen[message] = (next_s, held + 1) if now_s < next_s else (now_s + _REPEAT_AFTER_S, 0)
        record.repeats = held
        return now_s >= next_s


class _TerminalHandler(logging.Handler):
    """Drops lines when nobody reads them: a frozen terminal must not stall acquisition."""

    def __init__(self, process: str) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter(f"%(asctime)s {process} %(levelname)s %(message)s", "%H:%M:%S"))
        self.lines: queue.Queue[str] = queue.Queue(1000)
        threading.Thread(target=self._print, name="terminal", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.lines.put_nowait(self.format(record))

    def flush(self) -> None:
        deadline_s = time.monotonic() + 1
        while self.lines.unfinished_tasks and time.monotonic() < deadline_s:
            time.sleep(0.01)

    def _print(self) -> None:
        while True:
            line = self.lines.get()
            with suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="replace"))
            self.lines.task_done()
