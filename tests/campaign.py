"""The differential campaign: random small problems of every class, each against an independent oracle.

    python tests/campaign.py --problems 20000 --seed 0 --workers 2 [KIND ...]
    python tests/campaign.py --show concave --seed 17

Most have what real data has: big-M bounds and links, free variables, units from 1e-3 to 1e9, rounded redundant rows,
optima on the edge of a domain, integers and callables. A false claim, a stall and a refusal of a valid problem are
counted apart, and each is a failure. A failure is printed with the kind and seed that repeat it.
"""

import argparse
import fnmatch
import itertools
import json
import multiprocessing
import os
import sys
import time
from collections import Counter
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GLOBOPT_COMPILE", "always")

import globopt
from support import kinds
from support.kinds.case import FALSE_CLAIM, REFUSAL, STALL, Failure

NODE_LIMIT = 50_000
SECOND_OPINION = 5
"""One seed in this many is also solved by the method `general`."""


def answer(case, method, time_limit):
    """Return what is wrong with one method's answer, or None, and the relaxation that gave it."""
    try:
        problem = globopt.from_dict(case.stated or case.document)
        if method == "general" and problem.to_model() is None:
            return None, None
        result = globopt.solve(problem, method=method, node_limit=NODE_LIMIT, time_limit=time_limit)
    except globopt.InputError as error:
        is_fair = case.fair_refusal and case.fair_refusal in str(error)
        return None if is_fair else Failure(REFUSAL, str(error)), None
    except Exception as error:
        return Failure(REFUSAL, f"crashed with {error!r}"), None
    return case.verdict(result.to_dict()), result.method.get("relaxation")


def failures(kind, seed, time_limit=60.0, second_opinion=SECOND_OPINION):
    """Return the failures on one problem, each with the words that repeat it."""
    case, found = kinds.draw(kind, seed), {}
    found["auto"], relaxation = answer(case, "auto", time_limit)
    if seed % second_opinion == 0 and relaxation != "general":
        found["general"], _ = answer(case, "general", time_limit)
    return [Failure(one.category, f"{kind} seed {seed} {method}: {one.text}") for method, one in found.items() if one]


def schedule(names, first_seed):
    """Yield kinds and seeds without end, each kind as often as its weight says."""
    weights = {name: kinds.KINDS[name].weight for name in names}
    turns = sorted(((turn + 0.5) / weight, name) for name, weight in weights.items() for turn in range(weight))
    seeds = {name: itertools.count(first_seed) for name in names}
    return ((name, next(seeds[name])) for _, name in itertools.cycle(turns))


def _run(options, job):
    start = time.process_time()
    try:
        found = failures(*job, options.time_limit, options.second_opinion)
    except Exception as error:  # The solver's errors are failures. This is the oracle's: SCIP gives up now and then.
        print(f"skipped: {job[0]} seed {job[1]}, as its oracle failed with {error!r}", flush=True)
        found = None
    return job[0], found, time.process_time() - start


def _outcomes(options, jobs):
    if options.workers == 1:
        yield from map(partial(_run, options), jobs)
        return
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        yield from pool.imap_unordered(partial(_run, options), jobs, chunksize=8)


def _options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"names or patterns, of {', '.join(kinds.KINDS)}")
    parser.add_argument("--problems", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=2.0, help="seconds for each solve")
    parser.add_argument("--second-opinion", type=int, default=SECOND_OPINION, metavar="N", help="one in N by `general`")
    parser.add_argument(
        "--show", choices=kinds.KINDS, metavar="KIND", help="print the problem file of --seed, and stop"
    )
    options = parser.parse_args()
    options.kinds = [name for name in kinds.KINDS if any(fnmatch.fnmatch(name, one) for one in options.kinds or "*")]
    if not options.kinds:
        parser.error("no kind has such a name")
    return options


def main():
    options = _options()
    if options.show:
        print(json.dumps(kinds.draw(options.show, options.seed).document))
        return False
    jobs = itertools.islice(schedule(options.kinds, options.seed), options.problems)
    counts = {name: Counter() for name in options.kinds}
    for kind, found, seconds in _outcomes(options, jobs):
        counts[kind].update({"problems": 1, "seconds": seconds, "skipped": int(found is None)})
        counts[kind].update({one.category for one in found or ()})
        for one in found or ():
            print(f"{one.category}: {one.text}", flush=True)
    total, columns = sum(counts.values(), Counter()), ("problems", FALSE_CLAIM, STALL, REFUSAL, "skipped")
    print(f"{'kind':28}", *(f"{column:>11}" for column in (*columns, "CPU ms each")))
    for name, count in (counts | {"all": total}).items():
        if count["problems"]:
            cells = [*(count[column] for column in columns), round(1000 * count["seconds"] / count["problems"])]
            print(f"{name:28}", *(f"{cell:11}" for cell in cells))
    print(f"{total[FALSE_CLAIM]} false claims, {total[STALL]} stalls, {total[REFUSAL]} refusals")
    return bool(total[FALSE_CLAIM] + total[STALL] + total[REFUSAL]) or total["skipped"] == total["problems"]


if __name__ == "__main__":
    sys.exit(main())
