"""What the readers of model files share: lines, numbers, and the wording of their errors."""

import math
import re
import warnings

from globopt.errors import InputError
from globopt.numerics import INFINITE

INFINITY = 1e20
"""A bound or right-hand side of this size means that there is none, as in CPLEX, HiGHS and SCIP."""

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def with_newlines(text: str) -> str:
    """Return the text with a newline for each line end, whichever system wrote it."""
    text = text.rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def split_lines(text: str) -> list[str]:
    """Return the lines."""
    return with_newlines(text).split("\n")


def quoted(word: str) -> str:
    """Return a word from a file, short enough for a message."""
    return repr(word if len(word) <= 40 else word[:40] + "...")


def side(word: str) -> float:
    """Return a bound or right-hand side, which may be infinite."""
    value = _number(word)
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def coefficient(word: str) -> float:
    """Return a finite number."""
    try:  # The usual case costs no further call.
        if -INFINITE <= (value := float(word)) <= INFINITE and "_" not in word:
            return value
    except ValueError:
        pass
    if not abs(value := _number(word)) <= INFINITE:
        raise InputError(f"expected a finite number of magnitude at most {INFINITE:g}, not {quoted(word)}")
    return value


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(_FORTRAN_EXPONENT.sub("e", word))
        except ValueError:
            value = math.nan
    if value != value or "_" in word:
        raise InputError(f"expected a number, not {quoted(word)}")
    return value


def warn(message: str) -> None:
    """Say how something was read that solvers read in different ways."""
    warnings.warn(message, stacklevel=2)


def several_objectives() -> InputError:
    """Return the refusal of a model with more than one objective."""
    return InputError("several objectives are not supported; keep one, or add them up with weights")
