"""The results file: one line of JSON for each run, appended as it finishes."""

import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Literal

import msgspec

from globopt.errors import InputError
from globopt.io.text import write_text
from globopt.io.validation import validated

RECORD_VERSION = 1
RESULTS = "results.jsonl"

SOLVED = ("optimal", "infeasible", "unbounded")
FAILED = ("crashed", "hung", "error")


class Record(msgspec.Struct, kw_only=True):
    """The outcome of one run. Values are in the problem's sense, and None where infinite or absent."""

    version: int = RECORD_VERSION
    key: str = ""
    instance: str = ""
    method: str = ""
    status: Literal[
        "optimal", "infeasible", "unbounded", "time_limit", "node_limit", "stalled", "interrupted",
        "crashed", "hung", "error", "unfit",
    ]  # fmt: skip
    message: str | None = None
    sense: Literal["min", "max"] = "min"
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    nodes: int | None = None
    branchings: int | None = None
    options: dict[str, Any] = {}
    parts: list[str] = []
    trace: list[tuple[float, float | None, float | None]] = []
    """Seconds, bound and incumbent."""
    finished: str = ""
    environment: dict[str, str] = {}

    @property
    def is_solved(self) -> bool:
        return self.status in SOLVED


def read_records(path: Path) -> dict[str, Record]:
    """Return the latest record under each key. A last line that a kill cut short is passed over."""
    records = {}
    try:
        with open(path, "rb") as file:
            for number, line in enumerate(file, 1):
                if line.strip() and not _is_torn(line):
                    record = _decoded(line, number, path)
                    records[record.key] = record
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    return records


def _is_torn(line: bytes) -> bool:
    if line.endswith(b"\n") or not b'{"version":'.startswith(line[:11].rstrip(b"\0")):
        return False
    with suppress(ValueError, RecursionError):
        msgspec.json.decode(line)
        return False
    return True


def _decoded(line: bytes, number: int, path: Path) -> Record:
    try:
        document = msgspec.json.decode(line.removeprefix(b"\xef\xbb\xbf"))
        if isinstance(document, dict) and (version := document.get("version")) != RECORD_VERSION:
            cause = f"has version {version!r}, but this release of globopt reads version {RECORD_VERSION}"
        else:
            return validated(document, Record)
    except (ValueError, RecursionError) as error:
        cause = f"is not the record of a run ({error}); delete the line, or start over with --fresh"
    raise InputError(cause, f"line {number}", str(path))


@contextmanager
def journal(path: Path, fresh: bool) -> Iterator[tuple[dict[str, Record], Callable[[Record], None]]]:
    """Hold the file against other studies, and yield its records and a function that adds one for good."""
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = open(path, "a+b", buffering=0)  # noqa: SIM115
    with file:
        _lock(file, path)
        records = {} if fresh else read_records(path)
        with _writing(path):
            content = path.read_bytes()
            if fresh and content:
                spares = (path.with_suffix(f".{number}.jsonl") for number in itertools.count(1))
                write_text(next(spare for spare in spares if not spare.exists()), content)
                file.truncate(0)
            elif last := content.rpartition(b"\n")[2]:
                file.truncate(len(content) - len(last)) if _is_torn(last) else file.write(b"\n")

        def append(record: Record) -> None:
            line = msgspec.json.encode(record) + b"\n"
            with _writing(path):
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            records[record.key] = record

        yield records, append


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "a file is in the place of its folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot be written: {cause}", file=str(path)) from None


def _lock(file: IO[bytes], path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("is in use by another study that is still running", file=str(path)) from None
        except OSError:  # Some network file systems have no locks.
            pass
