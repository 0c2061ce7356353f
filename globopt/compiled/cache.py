"""Compiled kernels on disk, one file each. No fault of the disk or of a file stops a solve."""

import os
import sys
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 4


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


def read(name: str) -> bytes | None:
    """Return an entry, or None if there is none that is whole."""
    for folder in folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if content and stored[:_CHECKSUM_BYTES] == _checksum(content):
                return content
            (folder / name).unlink()
    return None


def write(name: str, content: bytes) -> bool:
    """Store an entry, so that other processes see all of it or nothing. Say whether that was possible."""
    for folder in folders():
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(content) + content)
            draft.replace(folder / name)
        except OSError:
            continue
        finally:
            with suppress(OSError):
                draft.unlink()
        return True
    return False


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)
