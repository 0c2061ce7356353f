"""A solve with workers or a checkpoint."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from globopt.errors import Infeasible, Unbounded
from globopt.runtime import Stop, current
from globopt.solver.checkpoint.keeper import Keeper
from globopt.solver.job import Job
from globopt.solver.options import Execution
from globopt.solver.searcher import Searcher
from globopt.solver.workers.crew import Crew
from globopt.solver.workers.hiring import Hiring, hire

_SLICE = 0.005


def coordinate(job: Job, execution: Execution) -> None:
    """Set the job up and search to the end or the node limit. Raises what a plain solve raises."""
    keeper = None if execution.checkpoint is None else Keeper(job, execution)
    with ExitStack() as stack:
        hiring = stack.enter_context(hire(job, execution)) if execution.has_workers else None
        try:
            job.set_up()
        except (Stop, Infeasible, Unbounded):
            if keeper is not None:
                keeper.save_unstarted()
            raise
        coordinator = Coordinator(job, keeper, hiring)
        with coordinator.winding_up():
            coordinator.run()


class Coordinator:
    """Searches in the main process, and between slices attends to the workers and the checkpoint.

    It is the `Progress` that observers see, and the tally from which the result is read.
    """

    def __init__(self, job: Job, keeper: Keeper | None, hiring: Hiring | None) -> None:
        assert job.search is not None
        self._job, self._keeper, self._run = job, keeper, current()
        self._home = Searcher(job.search, self._tell_observers)
        self._crew = Crew(job, self._home, hiring)
        self._earlier_nodes, self._earlier_branchings = (0, 0) if keeper is None else keeper.restore(self._home)
        job.tally = self

    def run(self) -> None:
        home, crew = self._home, self._crew
        limit = math.inf if self._job.options.node_limit is None else self._job.options.node_limit
        if not self._earlier_nodes:
            home.search.seed()
        while crew.open and crew.nodes < limit:
            self._run.check()
            crew.deal(limit)
            if home.open and (budget := crew.share(limit)):
                home.advance(_SLICE, budget)
                crew.listen()
            else:
                crew.listen(wait=0.05)
                self._tell_observers()
            if self._keeper is not None and self._keeper.is_due():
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
        self._crew.listen()
        if self._keeper is not None:
            self._save()

    def _save(self) -> None:
        assert self._keeper is not None
        with self._keeper.timed():
            regions = self._crew.take_stock()
            self._keeper.save(regions, self._home.floor, self)

    def _tell_observers(self) -> None:
        for observer in self._job.observers:
            observer.advanced(self)

    @property
    def lower_bound(self) -> float:
        return self._crew.lower_bound

    @property
    def branchings(self) -> int:
        return self._earlier_branchings + self._crew.branchings

    @property
    def objective(self) -> float | None:
        return self._home.search.objective

    @property
    def bound(self) -> float:
        return self._job.problem.sign * self.lower_bound

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + self._crew.nodes

    @property
    def open(self) -> int:
        return self._crew.open

    @property
    def seconds(self) -> float:
        return self._run.elapsed()
