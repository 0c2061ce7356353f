"""What a solve costs apart from the search's size: start-up, set-up and each node; and how time grows with the data.

python benchmarks/costs.py [start-up | cold | compile | overhead | ratios | users | factories | workers]...
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["GLOBOPT_COMPILE"] = "always"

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
from globopt.compiled.cache import writable_folder
from globopt.processes import cores

EXAMPLES = Path(__file__).parents[1] / "examples"


def median_seconds(work: Callable[..., Any], *arguments: Any, repeats: int = 5) -> float:
    """Return the median time of some runs, after one that loads the code."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def python(*arguments: Any, **variables: str) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | variables).stdout


def command(*arguments: Any, mode: str = "auto", cache: str | None = None) -> float:
    """Return the seconds of a whole `globopt` process. Unless a cache is named, it starts with an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        python("-m", "globopt", *arguments, GLOBOPT_COMPILE=mode, GLOBOPT_CACHE=cache or empty)
        return time.perf_counter() - start


def read_and_solve(path: Path) -> globopt.Result:
    return globopt.solve(globopt.read(path))


def start_up() -> None:
    imports = median_seconds(python, "-c", "import numpy, scipy.optimize, highspy")
    print(f"the imports take {imports:.2f} s; `globopt solve` takes so many times that, with an empty and a full cache")
    python("-m", "globopt", "compile", *(paths := sorted(EXAMPLES.glob("*.*"))))
    caches, ratios = (None, str(writable_folder())), []
    for path in paths:
        times = [statistics.median(command("solve", path, cache=cache) for _ in range(3)) for cache in caches]
        ratios.append([seconds / imports for seconds in times])
        print(f"{path.name:40}{ratios[-1][0]:6.2f}{ratios[-1][1]:6.2f}", flush=True)
    for name, summary in (("median", statistics.median), ("worst", max)):
        print(f"{name:40}" + "".join(f"{summary(column):6.2f}" for column in zip(*ratios, strict=True)))


def cold() -> None:
    large: dict[str, dict[str, Any]] = {
        "multiplicative": {"m": 50, "n": 100, "r": 12, "seed": 1},
        "quadratic_box": {"n": 80},
        "solr_steep": {"p": 30, "n": 10},
    }
    with tempfile.TemporaryDirectory() as folder:
        for family, sizes in large.items():
            globopt.write(globopt.generate(family, **sizes), path := Path(folder) / "instance.json")
            beside, before = command("solve", path), command("solve", path, mode="always")
            print(f"{family}: {beside:.1f} s cold, {before:.1f} s compiling and solving: {beside / before:.2f} times")


def compile_all() -> None:
    print(f"globopt compile: {command('compile'):.0f} s on {cores()} cores")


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
    "cold": cold,
    "compile": compile_all,
    "ratios": lambda: growth("solr_hu", "p", (10_000, 100_000)),
    "users": lambda: growth("location_random", "users", (1_000, 10_000)),
    "overhead": overhead,
    "factories": factories,
    "workers": workers,
}

if __name__ == "__main__":
    for measure in sys.argv[1:] or MEASURES:
        MEASURES[measure]()
