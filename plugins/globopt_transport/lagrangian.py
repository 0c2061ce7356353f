"""The Lagrangian bound, with its multipliers optimised."""

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.hooks import Setup
from globopt.model import Array
from globopt.runtime import current
from globopt_transport.descent import Descent
from globopt_transport.flow import WORK
from globopt_transport.knapsacks import Knapsacks, evaluate
from globopt_transport.probing import Probing
from globopt_transport.production import Terms, own_cost
from globopt_transport.rectangular import Work

_PROGRESS = 0.1
"""The ascent ends when twenty steps close less than this share of the gap."""


class Lagrangian(Probing):
    """Probing, and the bound of `globopt_transport.knapsacks`, in which the factories' own costs are exact.

    The multipliers start from the parent's, and any multipliers give a valid bound (Kuno and Utsunomiya, 2000).
    A descent from the mean of the solutions supplies good plans.
    """

    def __init__(self, setup: Setup, curved: int = 20) -> None:
        super().__init__(setup, curved)
        self._descent = Descent(setup)

    def _strengthen(self, work: Work) -> None:
        super()._strengthen(work)
        network, constant = self._network, work.constants[0]
        if not (self._is_open(work) and self._production.has_own):
            return
        work.values = (self._values if work.values is None else work.values).copy()
        work.mean = np.empty((4, network.size))
        steps = min(1000, 20 + WORK // (1 + network.cost.size))
        goals = np.array([work.best - constant, self._enough(work.best) - constant, steps])
        _ascend(self._sacks, self._production.terms, work.values, work.slopes[0], work.box, goals, work.mean)
        current().count("ascents")
        self._reduce(work, work.values)
        if self._is_open(work):
            cost, plan = self._descent.descend(np.where(work.mean[2] < 0.5, work.box[0], work.mean[0]), work.best)
            if plan is not None:
                work.best, work.plan = cost, plan

    def _hints(self, work: Work) -> tuple[Array, Array]:
        outputs, errors = super()._hints(work)
        if work.mean is None:
            return outputs, errors
        if not self._production.has_shared and self._production.rest is None:
            errors *= 0.01  # The secants' errors only break ties.
        _blame_mixtures(self._production.terms, work.box, work.mean, errors)
        return work.mean[0], errors


@compiled
def _ascend(
    sacks: Knapsacks, terms: Terms, values: Array, slopes: Array, box: Array, goals: Array, mean: Array
) -> float:
    """Improve the values v by the volume algorithm (Barahona and Anbil, 2000), and return their bound.

    `goals` holds the cost to aim at, the bound that is enough, and the most steps.
    `mean` gets a running mean of the factories' choices, which tends to the optimum of the convexified problem.
    """
    target, enough, steps = goals[0], goals[1], int(goals[2])
    demand, count = sacks.demand, len(values)
    direction, lacking, trial, choice = np.empty(count), np.empty(count), np.empty(count), np.empty((4, len(slopes)))
    best = checked = evaluate(sacks, terms, values, slopes, box, mean, direction)
    pace, failures = 0.3, 0
    for step in range(1, steps + 1):
        length = 0.0
        for j in range(count):
            length += direction[j] * direction[j]
        if not (best < enough and length > 1e-18):
            break
        for j in range(count):
            trial[j] = values[j] + pace * (target - best) / length * direction[j] / demand[j]
        bound = evaluate(sacks, terms, trial, slopes, box, choice, lacking)
        along = square = 0.0
        for j in range(count):
            along, square = along + direction[j] * lacking[j], square + lacking[j] * lacking[j]
        weight = min(max((length - along) / max(length - 2 * along + square, 1e-300), 0.02), 0.3)
        for j in range(count):
            direction[j] += weight * (lacking[j] - direction[j])
        for row in range(3):
            for i in range(len(slopes)):
                mean[row, i] += weight * (choice[row, i] - mean[row, i])
        if bound > best:
            best, failures, pace = bound, 0, min(pace * 1.3, 2.0) if along > 0 else pace
            for j in range(count):
                values[j] = trial[j]
        else:
            failures += 1
            pace *= 0.66 if failures % 3 == 0 else 1.0
        if step % 20 == 0:
            if best - checked < _PROGRESS * (target - best):
                break
            checked = best
    return best


@borrowing
def _blame_mixtures(terms: Terms, box: Array, mean: Array, errors: Array) -> None:
    """Add to each factory's error what it saves by mixing outputs, rather than making their mean."""
    for i in range(len(errors)):
        if box[0, i] < mean[0, i] < box[1, i]:
            errors[i] += max(own_cost(terms, i, mean[0, i]) - mean[1, i], 0.0) * mean[2, i]
