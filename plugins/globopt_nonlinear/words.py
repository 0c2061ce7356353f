"""The words of a formula, which the reader and the writer share."""

import math
import re

NAME = r"[^\W\d][\w.]*(?:\[[^\[\]`]*\])?"
"""A name that needs no quotes, such as x, flow_in, unit.size or x[3,a]."""
CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}

_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = ("sqrt", "square", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "xlogx", "abs", "erf", "erfc")
SEVERAL = ("min", "max", "norm")
"""The functions that take any number of arguments."""
FUNCTIONS = (
    {name: name for name in (*_UNARY, *_INVERSES, *SEVERAL, "floor", "ceil", "pow")}
    | {prefix + name: f"arc{name}" for name in _INVERSES for prefix in ("arc", "a")}
    | {"ln": "log", "hypot": "norm", "fixed_charge": "fixed-charge"}
)
"""Each spelling, with what `Algebra.call` calls it."""


def quoted(name: str) -> str:
    """Return a name as it stands in a formula."""
    return name if re.fullmatch(NAME, name) else f"`{name.replace('`', '``')}`"


def unquoted(word: str) -> str:
    """Return the name that a word stands for."""
    return word[1:-1].replace("``", "`") if word.startswith("`") else word
