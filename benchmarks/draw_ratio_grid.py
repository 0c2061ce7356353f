"""Times `taylor`, `envelope` and SCIP over a grid of ratios by variables, and draws it. It needs `plot` and `scip`.

python benchmarks/draw_ratio_grid.py docs/images/ratio_grid.png --quick
"""

import argparse
import os
import statistics

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GLOBOPT_COMPILE", "always")

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import globopt
from globopt.study import scip

RATIOS, VARIABLES = (2, 5, 10, 20, 50, 200), (2, 4, 8, 16, 32, 64)
SOLVERS = ("taylor", "envelope", "SCIP")


def instance(ratios: int, variables: int, seed: int) -> globopt.Problem:
    return globopt.generate("solr_wide", p=ratios, n=variables, m=max(variables * 2 // 3, 2), seed=seed)


def seconds(solver: str, problem: globopt.Problem, limit: float) -> float:
    """Return the time of a solve, or inf if it proves no optimum within the limit."""
    if solver == "SCIP":
        found = scip.solve(problem, limit)
    else:
        found = globopt.solve(problem, relaxation=solver, time_limit=limit, **parts(solver)).to_dict()
    return found["seconds"] if found["status"] == "optimal" else np.inf


def parts(relaxation: str) -> dict[str, str]:
    """Return the branching rule that `auto` pairs with a relaxation."""
    return {"branching": "largest-error:pull=0" if relaxation == "taylor" else "largest-error"}


def measure(solver: str, seeds: int, limit: float) -> np.ndarray:
    """Return the median times. Where the two next smaller sizes both meet the limit, a size is not tried."""
    seconds(solver, instance(5, 8, 0), limit)  # Loads the code.
    times = np.full((len(RATIOS), len(VARIABLES)), np.inf)
    for row, column in np.ndindex(times.shape):
        if row and column and np.isinf([times[row - 1, column], times[row, column - 1]]).all():
            continue
        problems = (instance(RATIOS[row], VARIABLES[column], seed) for seed in range(seeds))
        times[row, column] = statistics.median(seconds(solver, problem, limit) for problem in problems)
    print(solver, "in ms, ratios down and variables across", np.round(1000 * times, 1), sep="\n", flush=True)
    return times


def draw(times: dict[str, np.ndarray], limit: float) -> Figure:
    figure, scale = Figure(figsize=(11, 3.9), layout="constrained"), LogNorm(3e-4, limit)
    chosen = [[globopt.solve(instance(p, n, 0), node_limit=0).method["relaxation"] for n in VARIABLES] for p in RATIOS]
    for axes, (solver, table) in zip(figure.subplots(1, len(times), sharey=True), times.items(), strict=True):
        axes.imshow(np.minimum(table, limit), cmap="Blues", norm=scale, origin="lower")
        for (row, column), value in np.ndenumerate(table):
            label = "open" if np.isinf(value) else f"{1000 * value:,.{int(value < 0.01)}f}"
            shade = "white" if scale(min(value, limit)) > 0.6 else "black"
            axes.text(column, row, label, ha="center", va="center", color=shade, fontsize=9)
            if chosen[row][column] == solver:
                axes.add_patch(Rectangle((column - 0.44, row - 0.44), 0.88, 0.88, fill=False, color="#d95f02", lw=1.5))
        axes.set_xticks(range(len(VARIABLES)), map(str, VARIABLES))
        axes.set_yticks(range(len(RATIOS)), map(str, RATIOS))
        axes.set(title=solver, xlabel="variables")
    figure.axes[0].set_ylabel("ratios")
    figure.suptitle(f"Milliseconds to a proved optimum, with a limit of {limit:g} s. A frame marks the choice of auto.")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default="ratio_grid.png")
    parser.add_argument("--quick", action="store_true", help="one seed and 2 s a solve, not three seeds and 20 s")
    arguments = parser.parse_args()
    seeds, limit = (1, 2.0) if arguments.quick else (3, 20.0)
    draw({solver: measure(solver, seeds, limit) for solver in SOLVERS}, limit).savefig(arguments.picture, dpi=130)


if __name__ == "__main__":
    main()
