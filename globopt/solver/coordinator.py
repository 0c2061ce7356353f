"""A solve with workers or a checkpoint."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from globopt.errors import Infeasible, Unbounded
from globopt.runtime import Stop, current
from globopt.solver.checkpoint.checkpointer import Checkpointer
from globopt.solver.job import Job
from globopt.solver.options import Execution
from globopt.solver.searcher import Searcher
from globopt.solver.workers.balancer import LoadBalancer
from globopt.solver.workers.launcher import Launcher, launch

_SLICE = 0.005


def coordinate(job: Job, execution: Execution) -> None:
    """Set the job up and search to the end or the node limit. Raises what a plain solve raises."""
    checkpointer = None if execution.checkpoint is None else Checkpointer(job, execution)
    with ExitStack() as stack:
        launcher = stack.enter_context(launch(job, execution)) if execution.has_workers else None
        try:
            job.set_up()
        except (Stop, Infeasible, Unbounded):
            if checkpointer is not None:
                checkpointer.save_unstarted()
            raise
        coordinator = Coordinator(job, checkpointer, launcher)
        with coordinator.winding_up():
            coordinator.run()


class Coordinator:
    """Searches in the main process, and between slices attends to the workers and the checkpoint.

    It is the `Progress` that observers see, and the tally from which the result is read.
    """

    def __init__(self, job: Job, checkpointer: Checkpointer | None, launcher: Launcher | None) -> None:
        assert job.search is not None
        self._job, self._checkpointer, self._run = job, checkpointer, current()
        self._home = Searcher(job.search, self._tell_observers)
        self._balancer = LoadBalancer(job, self._home, launcher)
        self._earlier_nodes, self._earlier_branchings = (
            (0, 0) if checkpointer is None else checkpointer.restore(self._home)
        )
        job.tally = self

    def run(self) -> None:
        home, balancer = self._home, self._balancer
        limit = math.inf if self._job.options.node_limit is None else self._job.options.node_limit
        if not self._earlier_nodes or self._job.incumbent.point is None:
            home.search.seed()
        while balancer.open and balancer.nodes < limit:
            self._run.check()
            balancer.deal(limit)
            if home.open and (budget := balancer.share(limit)):
                home.advance(_SLICE, budget)
                balancer.listen()
            else:
                balancer.listen(wait=0.05)
                self._tell_observers()
            if self._checkpointer is not None and self._checkpointer.is_due():
                self._save()

    @contextmanager
    def winding_up(self) -> Iterator[None]:
        """Hear the workers' last reports and save, unless the search ends in an error."""
        try:
            yield
        except Stop:
            self._wind_up()
            raise
        self._wind_up()

    def _wind_up(self) -> None:
        self._balancer.listen()
        if self._checkpointer is not None:
            self._save()

    def _save(self) -> None:
        assert self._checkpointer is not None
        with self._checkpointer.timed():
            regions = self._balancer.take_snapshot()
            self._checkpointer.save(regions, self._home.floor, self)

    def _tell_observers(self) -> None:
        for observer in self._job.observers:
            observer.advanced(self)

    @property
    def lower_bound(self) -> float:
        return self._balancer.lower_bound

    @property
    def branchings(self) -> int:
        return self._earlier_branchings + self._balancer.branchings

    @property
    def objective(self) -> float | None:
        return self._home.search.objective

    @property
    def bound(self) -> float:
        return self._job.problem.sign * self.lower_bound

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + self._balancer.nodes

    @property
    def open(self) -> int:
        return self._balancer.open

    @property
    def seconds(self) -> float:
        return self._run.elapsed()
