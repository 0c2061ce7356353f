"""Strict JSON, with errors that say where."""

import json
import math
import re
from collections import Counter
from typing import Any

import msgspec
import numpy as np

from globopt.errors import InputError

MAX_DEPTH = 32


def loads(text: str) -> Any:
    """Parse JSON. NaN, infinity and a key that stands twice are errors."""
    try:
        document = msgspec.json.decode(text)
        # Each colon follows a key or is in a string. If one is unaccounted for, a key may have been overwritten.
        if _colons(document, MAX_DEPTH) == text.count(":"):
            return document
    except (msgspec.MsgspecError, RecursionError, UnicodeError):
        pass
    return _slowly(text)


def dumps(document: Any) -> str:
    """Return JSON with one key of the outer object on each line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _colons(value: Any, depth: int) -> int:
    if depth < 0:
        raise RecursionError
    if isinstance(value, dict):
        return sum(1 + key.count(":") + _colons(item, depth - 1) for key, item in value.items())
    if isinstance(value, list) and value:
        if isinstance(value[0], list):  # A matrix: its first row tells the depth.
            return _colons(value[0], depth - 1)
        if isinstance(value[0], dict | str):
            return sum(_colons(item, depth - 1) for item in value)
    return value.count(":") if isinstance(value, str) else 0


def _slowly(text: str) -> Any:
    """Parse with the standard library, which reports lines, and accepts NaN so that its field can be named."""
    if not text.strip():
        raise InputError("is empty")
    bare = np.frombuffer(re.sub(r'"(?:[^"\\]|\\.)*+"?', "", text).encode("ascii", "ignore"), dtype=np.uint8) | 0x20
    if np.where(bare[(bare == ord("{")) | (bare == ord("}"))] == ord("{"), 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        document = json.loads(text, object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) - 1 and not text.rstrip().endswith("}")
        is_cut = is_cut or error.msg.startswith("Unterminated")
        cause = "the JSON ends too early; is the file cut off?" if is_cut else f"not valid JSON: {error.msg}"
        raise InputError(cause, f"line {error.lineno}, column {error.colno}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with too many digits") from None
    _check_finite(document, "")
    return document


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError("this key stands twice in one object", Counter(k for k, _ in pairs).most_common(1)[0][0])
    return found


def _check_finite(value: Any, field: str) -> None:
    if isinstance(value, dict):
        for key, item in value.items():
            _check_finite(item, f"{field}.{key}" if field else key)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if not (isinstance(item, float) and math.isfinite(item)):
                _check_finite(item, f"{field}[{index}]")
    elif isinstance(value, float) and not math.isfinite(value):
        advice = "expected a finite number" if math.isnan(value) else "write a finite number, or null for no bound"
        raise InputError(f"is {'NaN' if math.isnan(value) else 'infinite'}; {advice}", field)
