"""Reading text in whatever encoding it was saved, and writing it atomically."""

import gzip
import os
import shutil
import zlib
from pathlib import Path

from globopt.errors import InputError
from globopt.io.encoding import decode

MAX_FILE_BYTES = 512 * 2**20

StrPath = str | os.PathLike[str]


def read_bytes(path: StrPath) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if file.peek(2)[:2] == b"\x1f\x8b":
                data = gzip.GzipFile(fileobj=file).read(MAX_FILE_BYTES + 1)
            else:  # A pipe has no size.
                data = file.read(size or MAX_FILE_BYTES + 1) if size <= MAX_FILE_BYTES else b""
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", file=str(path)) from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB", file=str(path))
    return data


def read_text(path: StrPath) -> str:
    """Return a file's text, whether it is UTF-8, UTF-16, UTF-32 or in a Windows code page."""
    return decode(read_bytes(path), str(path))


def write_text(path: StrPath, text: str | bytes) -> None:
    """Write a file (text as UTF-8) so that it holds either its old content or all of the new."""
    data = text.encode("utf-8", "backslashreplace") if isinstance(text, str) else text
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{os.urandom(4).hex()}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe must not be replaced.
            Path(path).write_bytes(data)
            return
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=str(path)) from None


def check_writable(path: StrPath) -> None:
    """Refuse a place that cannot be written, before the work that is to be saved there is done."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError("cannot be written: it is a folder", file=str(path))
    if os.path.exists(path) and not os.path.isfile(path):
        return
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        cause = "is not writable" if folder.is_dir() else "does not exist"
        raise InputError(f"cannot be written: its folder {cause}", file=str(path))


def printable(text: object) -> str:
    """Return text with its control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
