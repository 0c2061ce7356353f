"""Finding out how a file's text is encoded."""

import codecs
import locale
import logging
import os
import re

from globopt.errors import InputError

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, a wide encoding shows in the zero bytes of a first character that is ASCII.
_ZEROS = {b"\0\1\1\1": "utf-32-le", b"\1\1\1\0": "utf-32-be", b"\0\1": "utf-16-le", b"\1\0": "utf-16-be"}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def decode(data: bytes, file: str) -> str:
    """Return the text of Unicode in any form, or of a Windows code page. A guess at the code page is announced."""
    zeros = bytes(byte == 0 for byte in data[:4])
    known = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = known or _ZEROS.get(zeros) or _ZEROS.get(zeros[:2])
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        known = known or os.environ.get("GLOBOPT_ENCODING")
        if not known:
            guess = _guess(data)
            advice = "if names look wrong, save it as UTF-8 or set GLOBOPT_ENCODING"
            logging.getLogger("globopt").warning("%r is not UTF-8, and is read as %s; %s.", file, guess, advice)
            # A byte that has no meaning there, as a stray one in UTF-8, is taken for Latin-1.
            text = data.decode(guess, "surrogateescape")
            return text.translate({0xDC00 + byte: byte for byte in range(128, 256)})
        place = error.start
    try:
        return data.decode(known)
    except LookupError:
        raise InputError(f"{known!r} is not an encoding", "GLOBOPT_ENCODING", file) from None
    except UnicodeDecodeError:
        raise InputError(f"is not valid {known}, near byte {place}", file=file) from None


def _guess(data: bytes) -> str:
    if (own := codecs.lookup(locale.getencoding()).name) not in ("utf-8", "ascii"):
        return own
    sample = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data[: 2**22])[:2000])
    as_utf8 = sample.decode("utf-8", "replace")
    if sum(character > "\x7f" for character in as_utf8) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{4}|([\x81-\x9f][\x40-\xfc]){2}", sample):  # Accents come between plain letters.
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, threshold=0.5).best()
    return best.encoding if best else "cp1252"
