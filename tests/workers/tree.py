"""A search whose every leaf must be visited, and that writes down who visited each."""

import os
import signal
import time
from pathlib import Path

import numpy as np

import globopt
from globopt.hooks import Bounds, Part, Relaxation, Space
from globopt.runtime import current

LEAVES = 1024
NODES = 2 * LEAVES - 1


class Tree(globopt.Problem):
    """Zero on [0, 1] but for -1 at the centre of one leaf. No bound tells the leaves apart."""

    kind = "tree"

    def __init__(self, folder, needle=700, mishap=None):
        """`mishap` is called with the number of regions bounded so far, in any other process once it has joined."""
        super().__init__(bounds=[[0, 1]])
        self.folder, self.needle, self.mishap, self.home = str(folder), needle, mishap, os.getpid()

    def value(self, points):
        return -1.0 * (points[:, 0] == (self.needle + 0.5) / LEAVES)

    def keys(self):
        return {"needle": self.needle}

    def visits(self):
        """Return the leaves that each process has bounded."""
        return {int(log.stem): set(map(int, log.read_text().split())) for log in Path(self.folder).glob("*.log")}

    def is_covered(self):
        return set().union(*self.visits().values()) == set(range(LEAVES))


class Blind(Relaxation):
    space = Space(np.zeros(1), np.ones(1))

    def __init__(self, setup):
        self.tree, self.count = setup.problem, 0

    def bound_one(self, region, cutoff, warm):
        self.count += 1
        if self.tree.mishap and self.count > 1 and os.getpid() != self.tree.home:
            self.tree.mishap(self.count)
        low, high = region.data[:, 0]
        if high - low > 1 / LEAVES:
            return Bounds(-2.0 - (high - low))
        leaf = round(low * LEAVES)
        with open(Path(self.tree.folder, f"{os.getpid()}.log"), "a") as log:
            log.write(f"{leaf}\n")
        return Bounds(-1.0 * (leaf == self.tree.needle), np.array([(low + high) / 2]))


BLIND = Part("relaxation", "blind", Blind, problems=("tree",), shapes=("rectangle",))


def die_at_200(count):
    if count == 200:
        os.kill(os.getpid(), signal.SIGKILL)


class Dawdle(globopt.Observer):
    """Slows the main process until a counter has reached a value, and then calls `then` once."""

    def __init__(self, counter="worker_nodes", least=1, then=lambda: None):
        self.counter, self.least, self.then = counter, least, then
        self.bounds = []

    def advanced(self, progress):
        self.bounds.append(progress.bound)
        if current().counters[self.counter] < self.least:
            time.sleep(0.05)
        elif self.then:
            then, self.then = self.then, None
            then()


def assert_solved(tree, result):
    assert (result.status, result.objective, result.bound) == ("optimal", -1.0, -1.0)
    assert tree.is_covered()
