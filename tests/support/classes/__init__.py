"""Random small problems with an independent answer: one module for each class, or each kind of instance.

A module defines
    instance(rng) -> document           small enough that `auto` and the oracle take milliseconds
    oracle(document) -> float | None    the optimum in the user's sense, or None if infeasible
and optionally
    disguised(document, rng, scale)     an equivalent document, where `support.disguise` does not serve
    judged(document, result)            (objective, violation) of a result, where `support.evaluate` does not serve
    TOLERANCE                           how far the oracle may be from the optimum, relative; 2e-5 by default
"""

import importlib
import pkgutil

NAMES = sorted(module.name for module in pkgutil.iter_modules(__path__))


def load(name):
    return importlib.import_module(f"{__name__}.{name}")
