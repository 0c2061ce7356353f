"""Times `globopt.read` on model files of two sizes, to show that reading grows linearly. It needs Pyomo.

    python benchmarks/reading.py [NONZEROS]...

The model is a sparse concave QP behind an epigraph variable, so the time includes folding and recognition.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import globopt
import globopt.cvxpy

PER_ROW, REPEATS = 8, 3


def constraint_matrix(nonzeros: int) -> sparse.csr_array:
    """Return a square matrix. With the objective's two entries for each variable, the model has so many nonzeros."""
    rng, size = np.random.default_rng(0), nonzeros // (PER_ROW + 2)
    columns = np.concatenate([rng.choice(size, PER_ROW, replace=False) for _ in range(size)])
    return sparse.csr_array((rng.uniform(1, 2, len(columns)), columns, PER_ROW * np.arange(size + 1)), (size, size))


def readers(nonzeros: int, folder: Path) -> dict[str, Callable[[], globopt.Problem]]:
    """Write the model in each format, and return what reads it."""
    A, model = constraint_matrix(nonzeros), pyo.ConcreteModel()
    size, entries = A.shape[0], list(zip(A.data.tolist(), A.indices.tolist(), strict=True))
    model.x, model.t = pyo.Var(range(size), bounds=(0, 1)), pyo.Var()
    model.rows, model.goal = pyo.ConstraintList(), pyo.Objective(expr=model.t)
    for i in range(size):
        model.rows.add(sum(weight * model.x[j] for weight, j in entries[PER_ROW * i : PER_ROW * (i + 1)]) <= 5)
    model.rows.add(model.t >= sum(model.x[j] - 2 * model.x[j] ** 2 for j in range(size)))
    found = {}
    for suffix in (".lp", ".mps", ".nl"):
        model.write(str(path := folder / f"model{nonzeros}{suffix}"))
        found[suffix] = partial(globopt.read, path)
    x, t = cp.Variable(size, bounds=[0, 1]), cp.Variable()
    problem = cp.Problem(cp.Minimize(t), [A @ x <= 5, t >= cp.sum(x) - 2 * cp.sum_squares(x)])
    return found | {"cvxpy": partial(globopt.cvxpy.convert, problem)}


def seconds(read: Callable[[], globopt.Problem]) -> float:
    """Return the least processor time of a few readings."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        assert read().kind == "concave"
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    sizes = [int(word) for word in sys.argv[1:]] or [10_000, 100_000]
    with tempfile.TemporaryDirectory() as folder:
        columns = [{name: seconds(read) for name, read in readers(size, Path(folder)).items()} for size in sizes]
    print("| Format |", *(f"{size:,} nonzeros |" for size in sizes), "Growth |")
    print("|---" * (len(sizes) + 2) + "|")
    for name in columns[0]:
        growth = columns[-1][name] / columns[0][name]
        print(f"| {name} |", *(f"{column[name]:.3f} s |" for column in columns), f"{growth:.1f}x |")


if __name__ == "__main__":
    main()
