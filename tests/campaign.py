"""The differential campaign: random small problems of every class, against an oracle and against their disguises.

    python tests/campaign.py --problems 5000 --seed 0 --workers 2 [KIND ...]

Each problem is solved as drawn, and again with its variables and rows permuted, shifted, mirrored and scaled by up
to 1e4, with a duplicate row and a fixed variable. A fault is printed with the kind and seed that repeat it.
"""

import argparse
import multiprocessing
import os
import sys
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import globopt
from support import classes, disguise, verdict

NODE_LIMIT = 300_000


def faults(kind, seed):
    """Return what is wrong with the answers to one problem."""
    module, rng = classes.load(kind), np.random.default_rng(seed)
    document = module.instance(rng)
    optimum, found = module.oracle(document), []
    versions = {"plain": document, "disguised": getattr(module, "disguised", disguise.disguised)(document, rng, 1e4)}
    for label, version in versions.items():
        try:
            result = globopt.solve(globopt.from_dict(version), node_limit=NODE_LIMIT, time_limit=60).to_dict()
            tolerance, judge = getattr(module, "TOLERANCE", 2e-5), getattr(module, "judged", verdict.judged)
            fault = verdict.fault(version, result, optimum, tolerance, judge)
        except Exception as error:
            fault = repr(error)
        found += [f"{kind} seed {seed} {label}: {fault}"] if fault else []
    return found


def _run(job):
    try:
        return faults(*job)
    except Exception as error:  # Our own errors are faults. This is the oracle's: SCIP gives up on the odd problem.
        print(f"{job[0]} seed {job[1]} is skipped, as its oracle failed: {error!r}", flush=True)
        return None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(classes.NAMES)}; all by default")
    parser.add_argument("--problems", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    kinds = options.kinds or classes.NAMES
    jobs = [(kinds[index % len(kinds)], options.seed + index // len(kinds)) for index in range(options.problems)]
    counts = Counter()
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        for found in pool.imap_unordered(_run, jobs, chunksize=4):
            counts["skipped" if found is None else "failed" if found else "passed"] += 1
            for fault in found or ():
                print(fault, flush=True)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return bool(counts["failed"] or not counts["passed"])


if __name__ == "__main__":
    sys.exit(main())
