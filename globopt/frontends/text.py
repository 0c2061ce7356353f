"""What the readers of model files share: lines, numbers, and the wording of their errors."""

import math
import re

from globopt.errors import InputError
from globopt.model.arrays import MAX_MAGNITUDE

INFINITY = 1e20
"""A bound or right-hand side of this size means that there is none, as in CPLEX, HiGHS and SCIP."""

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def split_lines(text: str) -> list[str]:
    """Return the lines, whichever system's line ends they have."""
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def quoted(word: str) -> str:
    """Return a word from a file, short enough for a message."""
    return repr(word if len(word) <= 40 else word[:40] + "...")


def side(word: str) -> float:
    """Return a bound or right-hand side, which may be infinite."""
    value = _number(word)
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def coefficient(word: str) -> float:
    """Return a finite number."""
    if not abs(value := _number(word)) <= MAX_MAGNITUDE:
        raise InputError(f"expected a finite number of magnitude at most {MAX_MAGNITUDE:g}, not {quoted(word)}")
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


def discrete(what: str) -> InputError:
    """Return the refusal of something like "the integer variable 'n'"."""
    return InputError(f"{what} is not supported: globopt solves continuous problems, and relaxes nothing")
