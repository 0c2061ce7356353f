"""`globopt.minimize` on SciPy's suite of global test functions, and beside SciPy's global optimizers.

    python global_functions.py suite FOLDER [PATTERN ...] [--time-limit 5]
    python global_functions.py compare FOLDER

FOLDER is benchmarks/benchmarks/go_benchmark_functions in SciPy's source distribution. Its code is run.
"""

import argparse
import inspect
import sys
import time
from contextlib import nullcontext
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import optimize

import globopt

CLASSICS = {
    "Ackley01": 2, "Rastrigin": 10, "Griewank": 2, "Schwefel26": 10, "Shubert01": 2,
    "EggHolder": 2, "GoldsteinPrice": 2, "Hartmann6": 6, "Shekel10": 4, "Rosenbrock": 5,
}  # fmt: skip
"""Each with its number of variables."""
SEEDS = 10
FOUND = 1e-4
"""A run has found the minimum if it is within this share of max(1, |minimum|)."""


def load(folder: Path) -> dict[str, Any]:
    """Return the suite's classes by name. A stand-in takes the place of the package that holds it in SciPy."""
    parent, common = ModuleType("scipy_benchmarks"), ModuleType("scipy_benchmarks.common")
    parent.__path__ = [str(folder.resolve().parent)]
    vars(common)["safe_import"] = nullcontext
    sys.modules |= {module.__name__: module for module in (parent, common)}
    package = import_module(f"{parent.__name__}.{folder.resolve().name}")
    members = inspect.getmembers(package, inspect.isclass)
    return {name: cls for name, cls in members if issubclass(cls, package.Benchmark) and cls is not package.Benchmark}


def timed(case: Any, time_limit: float) -> tuple[optimize.OptimizeResult, float]:
    """Return the result and the seconds for tracing and solving, after a short run that loads what it needs."""
    globopt.minimize(case.fun, case.bounds, time_limit=0.05)
    start = time.perf_counter()
    return globopt.minimize(case.fun, case.bounds, time_limit=time_limit), time.perf_counter() - start


def is_wrong(case: Any, found: optimize.OptimizeResult) -> bool:
    """Say whether the published minimiser or a random point is below the bound. Published values are often off."""
    lower, upper = np.transpose(case.bounds)
    points = [*np.random.default_rng(0).uniform(lower, upper, (200, len(lower)))]
    points += [np.clip(x, lower, upper) for x in np.atleast_2d(case.global_optimum) if len(x) == len(lower)]
    with np.errstate(all="ignore"):
        return any(case.fun(x) < found.bound - 1e-9 * max(1.0, abs(found.bound)) for x in points)


def suite(cases: dict[str, Any], time_limit: float) -> bool:
    """Print a line for each function, and say whether no bound was contradicted."""
    proved = refused = wrong = 0
    for name, cls in cases.items():
        try:
            found, seconds = timed(case := cls(), time_limit)
        except globopt.InputError as error:
            refused += 1
            print(f"{name:22} refused     {error.cause.splitlines()[0]}", flush=True)
            continue
        fault = is_wrong(case, found)
        proved, wrong = proved + (found.success and not fault), wrong + fault
        values = f"{np.nan if found.fun is None else found.fun:15.8g} bound {found.bound:15.8g}"
        line = f"{name:22} {found.result.status:11} {seconds:6.2f} s {found.nit:9} nodes {values}"
        print(f"{line} published {case.fglob:.8g}{'  WRONG' * fault}", flush=True)
    print(f"{proved} of {len(cases)} proved within {time_limit:g} s each; {refused} refused, {wrong} wrong")
    return not wrong


def compare(cases: dict[str, Any], time_limit: float) -> None:
    """Print a table: how often each optimizer finds the minimum with its default settings, and its median time."""
    peers = {"differential_evolution": SEEDS, "dual_annealing": SEEDS, "shgo": 1, "direct": 1}
    print(f"| Function | n | Minimum | globopt | {' | '.join(f'`{peer}`' for peer in peers)} |")
    print("|---" * (4 + len(peers)) + "|")
    for name, size in CLASSICS.items():
        found, seconds = timed(case := cases[name](size), time_limit)
        cells = [name, str(size), f"{found.fun:.6f}", f"{'proved' if found.success else 'open'}, {seconds:.3f} s"]
        for peer, runs in peers.items():
            hits, times = 0, []
            for seed in range(runs):
                start = time.perf_counter()
                value = getattr(optimize, peer)(case.fun, case.bounds, **({"rng": seed} if runs > 1 else {})).fun
                times.append(time.perf_counter() - start)
                hits += value is not None and value <= found.fun + FOUND * max(1.0, abs(found.fun))
            cells.append(f"{hits} of {runs}, {np.median(times):.3f} s")
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["suite", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--time-limit", type=float, default=5.0)
    given = parser.parse_args()
    if not (given.folder / "go_benchmark.py").is_file():
        parser.error(f"{given.folder} has no go_benchmark.py")
    cases = load(given.folder)
    if given.task == "compare":
        compare(cases, given.time_limit)
    else:
        chosen = {name: cls for name, cls in cases.items() if any(fnmatch(name, one) for one in given.patterns)}
        sys.exit(not suite(chosen, given.time_limit))


if __name__ == "__main__":
    main()
