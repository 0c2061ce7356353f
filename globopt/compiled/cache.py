"""Compiled kernels on disk, one file each. No fault of the disk or of a file stops a solve."""

import os
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_CHECKSUM_BYTES = 4
_PATIENCE_SECONDS = 120.0
"""A process that holds a kernel for longer than this has probably been suspended."""

unsaved: dict[str, bytes] = {}
"""Entries for which the disk had no room."""


def folders() -> list[Path]:
    """Return the folders that are read. The first that can be written takes new entries."""
    if chosen := os.environ.get("GLOBOPT_CACHE"):
        return [Path(chosen)]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "globopt")]
    personal = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return [
        Path(__file__).parent / "__pycache__" / "kernels",
        Path(personal or os.path.expanduser("~/.cache"), "globopt"),
    ]


def writable_folder() -> Path | None:
    """Return the folder that takes new entries, if there is one."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def has_entries(digest: str) -> bool:
    """Say whether a kernel was compiled for calls from Python, for whatever types and processor."""
    for folder in folders():
        with suppress(OSError):
            if any(name.endswith(".entry") for name in os.listdir(folder / digest)):
                return True
    return False


def read(name: str) -> bytes | None:
    """Return an entry, or None if there is none that is whole."""
    for folder in folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if content and stored[:_CHECKSUM_BYTES] == _checksum(content):
                return content
            (folder / name).unlink()
    return unsaved.get(name)


def write(name: str, content: bytes) -> None:
    """Store an entry, so that other processes see all of it or nothing."""
    for folder in folders():
        draft = folder / f"{os.urandom(12).hex()}.tmp"
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(content) + content)
            draft.replace(folder / name)
        except OSError:
            continue
        finally:
            with suppress(OSError):
                draft.unlink()
        return
    unsaved[name] = content


@contextmanager
def reserved(digest: str, abandoned: threading.Event) -> Iterator[None]:
    """Wait while another process compiles this kernel, so that many workers do not all do the same."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Without locks the work is merely repeated.
            import fcntl

            (folder := (writable_folder() or folders()[0]) / digest).mkdir(exist_ok=True)
            lock, deadline = stack.enter_context(open(folder / "lock", "wb")), time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if abandoned.wait(0.05):
                    break
        yield


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)
