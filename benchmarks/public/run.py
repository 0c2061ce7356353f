"""Time `auto` beside SCIP on a public test set, from files that you have downloaded.

python benchmarks/public/run.py SET FOLDER

sets.toml has each set's instances, source and limits. Our time is for reading and solving, SCIP's for solving.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["GLOBOPT_COMPILE"] = "always"

import gzip
import statistics
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pyscipopt

import globopt
from globopt.study import scip

SETS = tomllib.loads(Path(__file__).with_name("sets.toml").read_text())
_REPEATED_BELOW = 1.0
"""A solve of fewer seconds than this is timed three times."""


def box_qp(numbers: np.ndarray) -> globopt.Problem:
    """The size n, then c and Q of max x'Qx/2 + c'x over the unit box."""
    n = int(numbers[0])
    objective = {"linear": numbers[1 : n + 1], "quadratic": numbers[n + 1 :].reshape(n, n)}
    return globopt.from_dict({"problem": "quadratic", "sense": "max", "objective": objective, "bounds": [0, 1]})


def warehouses(numbers: np.ndarray) -> globopt.Problem:
    """The counts; each site's capacity and fixed cost; each customer's demand and the costs of meeting all of it."""
    sites = int(numbers[0])
    capacity, charges = numbers[2 : 2 + 2 * sites].reshape(sites, 2).T
    demand, *costs = numbers[2 + 2 * sites :].reshape(-1, sites + 1).T
    keys = {"capacity": capacity, "demand": demand, "shipping_cost": np.array(costs) / demand}
    production = {"terms": [{"kind": "fixed-charge", "weights": charges}]}
    return globopt.from_dict({"problem": "production-transport", "production_cost": production, **keys})


def readable(path: Path, scratch: Path) -> Path:
    """Return a file that both solvers read: unpacked, or converted to a problem file."""
    if convert := {".in": box_qp, ".txt": warehouses}.get(path.suffix):
        globopt.write(convert(np.array(path.read_text().split(), dtype=float)), path := scratch / f"{path.stem}.json")
    elif path.suffix == ".gz":
        data = gzip.decompress(path.read_bytes())
        (path := scratch / path.stem).write_bytes(data)
    return path


def ours(path: Path, limit: float, gap: float) -> tuple[bool, float]:
    """Return whether the optimum was proved, and the seconds."""
    globopt.solve(globopt.read(path), time_limit=0.2, rel_gap=gap)  # Loads the code.
    times: list[float] = []
    while len(times) < 3 and sum(times) < _REPEATED_BELOW:
        start = time.perf_counter()
        result = globopt.solve(globopt.read(path), time_limit=limit, rel_gap=gap)
        times.append(time.perf_counter() - start - result.load_seconds - result.compile_seconds)
    return result.status == "optimal", statistics.median(times)


def peer(path: Path, limit: float, gap: float) -> tuple[bool, float]:
    """The same for SCIP, which reads other systems' formats itself."""
    if path.suffix == ".json":
        found = scip.solve(globopt.read(path), limit, rel_gap=gap)
        return found["status"] == "optimal", found["seconds"]
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": gap, "limits/absgap": 1e-6})
    try:
        model.readProblem(str(path), "mps" if path.suffix == ".qps" else None)
        start = time.perf_counter()
        model.optimize()
    except Exception:  # PySCIPOpt raises nothing more specific.
        return False, limit
    return model.getStatus() in ("optimal", "gaplimit"), time.perf_counter() - start


def main(name: str, folder: Path) -> None:
    rules, rows = SETS[name], []
    for instance in rules["instances"].split():
        if (path := min(folder.glob(f"{instance}.*"), default=None)) is None:
            print(f"{instance:32} is not in the folder")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            path = readable(path, Path(scratch))
            rows.append([solver(path, rules["time_limit"], rules["gap"]) for solver in (ours, peer)])
        print(
            f"{instance:32}", *(f"{seconds:9.4f} s {'' if is_solved else 'open':4}" for is_solved, seconds in rows[-1])
        )
    ratios = [(other[1] / own[1], other[0]) for own, other in rows if own[0]]
    print(f"solved: globopt {len(ratios)}, SCIP {sum(other[0] for _, other in rows)}, of {len(rows)}")
    for words, chosen in (
        ("both solve", [r for r, both in ratios if both]),
        ("globopt solves", [r for r, _ in ratios]),
    ):
        if chosen:
            print(f"speed-up on what {words}: {statistics.geometric_mean(chosen):.3g}, least {min(chosen):.3g}")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in SETS or not Path(sys.argv[2]).is_dir():
        sys.exit(f"usage: run.py SET FOLDER, where SET is one of {', '.join(SETS)}")
    main(sys.argv[1], Path(sys.argv[2]))
