"""A worker: its own parts and its own frontier, which it keeps from one order to the next."""

import math
import pickle
import traceback
from typing import Any

from globopt.compiled.policy import expect_work
from globopt.hooks.registry import Catalog
from globopt.model import Problem
from globopt.runtime import Run
from globopt.solver.job import Job
from globopt.solver.layout import Layout
from globopt.solver.open_regions import EMPTY
from globopt.solver.options import Options
from globopt.solver.searcher import Searcher
from globopt.solver.workers.messages import Failure, Greeting, Lost, Order, Reply, Report


class Worker:
    """Greets once, and then answers orders. It has no limits of its own: they are in the orders."""

    def __init__(self, problem: Problem, options: Options, offers: Catalog) -> None:
        self._job = Job(problem, options, offers=offers)
        self.run = Run(None, options.lp_engine)
        self._shared_cost = math.inf

    def answer(self, order: Order | None) -> Reply:
        """Carry out an order, or for None set up."""
        try:
            with self.run.active():
                return self._greet() if order is None else self._work(order)
        except MemoryError:
            return Lost("it ran out of memory")
        except Exception as error:
            return Failure(error)

    def _greet(self) -> Greeting:
        expect_work()
        search = self._job.set_up()
        search.run(1)  # Parts load their compiled code on the first call. No region should have to wait for that.
        self._searcher = Searcher(search)
        self._searcher.start_afresh()
        assert self._job.plan is not None
        greeting = Greeting(self._job.plan.describe(), Layout.of(self._job))
        self.run.counters.clear()
        return greeting

    def _work(self, order: Order) -> Report:
        searcher, search, incumbent = self._searcher, self._searcher.search, self._job.incumbent
        if self._job.offer(order.incumbent):
            self._shared_cost = incumbent.cost
        nodes, branchings = search.nodes, search.branchings
        searcher.accept(order.regions)
        searcher.advance(order.seconds, order.nodes)
        donated = searcher.give(order.give, order.below) if order.give else EMPTY
        has_news, self._shared_cost = incumbent.cost < self._shared_cost, incumbent.cost
        counters = dict(self.run.counters)
        self.run.counters.clear()
        return Report(
            nodes=search.nodes - nodes,
            branchings=search.branchings - branchings,
            counters=counters,
            open=searcher.open,
            spare=searcher.spare,
            lower_bound=searcher.lower_bound,
            floor=searcher.floor,
            donated=donated,
            snapshot=searcher.open_regions() if order.take_snapshot or not searcher.open else None,
            incumbent=incumbent.point if has_news else None,
        )


class Endpoint:
    """A worker in another process. Its first message holds the arguments of `Worker`, and the others orders."""

    def __init__(self) -> None:
        self._worker: Worker | None = None

    def handle(self, message: bytes) -> bytes:
        reply: Reply
        try:
            content = pickle.loads(message)
        except Exception as error:
            return _packed(Failure(error))
        if not isinstance(content, Order):
            self._worker = Worker(*content)
            reply = self._worker.answer(None)
        else:
            reply = Lost("it has forgotten its regions") if self._worker is None else self._worker.answer(content)
        return _packed(reply)

    def __reduce__(self) -> tuple[Any, ...]:
        """Should Dask move or spill it, the copy must not pass for the worker."""
        return Endpoint, ()


def _packed(reply: Reply) -> bytes:
    if not isinstance(reply, Failure):
        return pickle.dumps(reply, pickle.HIGHEST_PROTOCOL)
    import cloudpickle

    error = reply.error
    note = "In a worker:\n" + "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return bytes(cloudpickle.dumps(Failure(error)))
