"""What a solve costs apart from the search's size: start-up, set-up and each node; and how time grows with the data.

python benchmarks/costs.py [start-up | overhead | ratios | users | factories | workers]...
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import globopt

EXAMPLES = Path(__file__).parents[1] / "examples"


def median_seconds(work: Callable[..., Any], *arguments: Any, repeats: int = 5) -> float:
    """Return the median time of some runs, after one that loads the code."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def python(*arguments: Any) -> str:
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def read_and_solve(path: Path) -> globopt.Result:
    return globopt.solve(globopt.read(path))


def start_up() -> None:
    imports = median_seconds(python, "-c", "import numpy, scipy.optimize, highspy")
    whole = median_seconds(python, "-m", "globopt", "solve", EXAMPLES / "solr_hu_example1.json")
    print(f"imports {imports:.2f} s, globopt solve {whole:.2f} s: {whole / imports:.1f} times")


def overhead() -> None:
    for name in ("solr_hu_example3", "concave_purchasing", "transport_shared_supplies", "quadratic_disc"):
        seconds = median_seconds(read_and_solve, EXAMPLES / f"{name}.json", repeats=51)
        result = read_and_solve(EXAMPLES / f"{name}.json")
        print(f"{name}: {seconds * 1e3:.2f} ms, set-up {result.phases['setup'] * 1e3:.2f} ms, {result.nodes} nodes")
    searches: dict[str, dict[str, Any]] = {
        "solr_steep": {"p": 30, "n": 14},
        "location_random": {"users": 30, "facilities": 3},
        "concave_nagai": {"m": 40, "n": 80, "r": 40, "sigma": 0.3, "seed": 5},
    }
    for family, sizes in searches.items():
        problem = globopt.generate(family, **sizes)
        globopt.solve(problem, node_limit=10)
        result = globopt.solve(problem, time_limit=5)
        parts = sum(result.phases.get(phase, 0.0) for phase in ("relaxation", "tightening")) / result.nodes
        kernel = sum(result.phases.get(phase, 0.0) for phase in ("frontier", "branching", "incumbent")) / result.nodes
        print(
            f"{problem.name}: {result.nodes} nodes; each {parts * 1e6:.1f} us in bounds, {kernel * 1e6:.1f} us besides"
        )


def growth(family: str, key: str, sizes: tuple[int, ...]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            globopt.write(globopt.generate(family, **{key: size}), path := Path(folder) / "instance.json")
            seconds, result = median_seconds(read_and_solve, path), read_and_solve(path)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{family} {key}={size}: {result.status}, {seconds:.3f} s with reading, peak so far {peak:.0f} MB")


def factories() -> None:
    for count in (30, 1000, 2000, 2500, 3000):
        result = globopt.solve(globopt.generate("transport_nagai", m=count, n=300, gamma=10.0), time_limit=60)
        print(f"{count} factories: {result.status} in {result.seconds:.1f} s", flush=True)
        if result.status != "optimal":
            break


def workers() -> None:
    with tempfile.TemporaryDirectory() as folder:
        globopt.write(
            globopt.generate("multiplicative", m=50, n=100, r=15, seed=1), path := Path(folder) / "instance.json"
        )
        for count in (1, 2):
            start = time.perf_counter()
            result = json.loads(python("-m", "globopt", "solve", path, "--json", "--workers", count))
            print(
                f"{count} workers: {time.perf_counter() - start:.1f} s, {result['nodes']} nodes, {result['objective']}"
            )


MEASURES: dict[str, Callable[[], None]] = {
    "start-up": start_up,
    "ratios": lambda: growth("solr_hu", "p", (10_000, 100_000)),
    "users": lambda: growth("location_random", "users", (1_000, 10_000)),
    "overhead": overhead,
    "factories": factories,
    "workers": workers,
}

if __name__ == "__main__":
    for measure in sys.argv[1:] or MEASURES:
        MEASURES[measure]()
