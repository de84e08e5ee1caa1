"""The state of the proofs of a front's portfolios, and the order in which their tasks are done.

Tasks are handed out ahead of their results, so that many can run at once. Results count in the order in which
their tasks were handed out, and so a proof takes the same course on any number of workers.
"""

import math
from bisect import insort
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.fronts.envelope import SHORTFALL
from mgsbpso.core.fronts.portfolios import Portfolios, Row, stack
from mgsbpso.core.proofs.prover import Prover, Subtree, Task, TaskResult

TASK_WORK = 30_000_000  # about a tenth of a second
_AHEAD = 16, 2048  # the fewest and the most tasks that are out at once
_AHEAD_SHARE = 0.25  # of the tasks so far: a young proof often finds portfolios, which late tasks would miss
_MOST_BYTES = 64 * 2**20  # of open nodes, beyond which no subtree is split
_MOST_SUBTREES = 4096


@dataclass
class Point:
    """The proof that no portfolio with a net return of at least `level` has much less risk than `best`."""

    level: float
    best: Row
    subtrees: list[Subtree]  # that no task has taken, by falling bound
    closed_at: float = math.inf  # the least bound of all that has been closed
    tasks: int = 0
    is_improved: bool = False


class Order(NamedTuple):
    """A task that has been handed out."""

    number: int
    point: int
    task: Task


def carry_out(prover: Prover, order: Order) -> TaskResult:
    """What a worker does with an order. It stands here so that workers need not import pandas."""
    return prover.work_on(order.task)


@dataclass
class Proof:
    """The proofs of all the listed portfolios, with the tasks that are out."""

    prover: Prover
    points: list[Point] = field(default_factory=list)
    orders: deque[Order] = field(default_factory=deque)  # whose results have not counted yet
    nodes: int = 0
    _early: dict[int, TaskResult] = field(default_factory=dict)  # results that came before their turn

    def add(self, level: float, portfolio: Row) -> None:
        """Begin to prove a portfolio, against all that have at least the return `level`."""
        self.points.append(Point(level, portfolio, [self.prover.root(portfolio)]))

    @property
    def tasks(self) -> int:
        return sum(point.tasks for point in self.points)

    @property
    def is_open(self) -> bool:
        return bool(self.orders) or any(point.subtrees for point in self.points)

    def new_orders(self) -> list[Order]:
        """Hand out as many tasks as may be out.

        The points take turns, and each offers its subtree with the lowest bound.
        """
        new: list[Order] = []
        number = self.tasks
        while len(self.orders) < min(max(_AHEAD_SHARE * number, _AHEAD[0]), _AHEAD[1]):
            waiting = [(point.tasks, index) for index, point in enumerate(self.points) if point.subtrees]
            if not waiting:
                break
            point = self.points[index := min(waiting)[1]]
            new.append(
                Order(number, index, Task(point.level, point.best[0], point.subtrees.pop(), TASK_WORK))
            )
            self.orders.append(new[-1])
            point.tasks, number = point.tasks + 1, number + 1
        return new

    def take(self, order: Order, result: TaskResult) -> list[Order]:
        """Note a result. Returns the tasks that can now be handed out."""
        self._early[order.number], new = result, []
        while self.orders and self.orders[0].number in self._early:
            due = self.orders.popleft()
            self._count(self.points[due.point], self._early.pop(due.number))
            new += self.new_orders()
        return new

    def _count(self, point: Point, result: TaskResult) -> None:
        """Apply a result to its point, and split the nodes that it left open in two, while there is room."""
        rest, self.nodes = result.rest, self.nodes + result.nodes
        point.closed_at = min(point.closed_at, result.closed_at)
        if result.better and result.better[0] < point.best[0]:
            point.best, point.is_improved = result.better, True
        subtrees = len(self.orders) + sum(len(each.subtrees) for each in self.points)
        has_room = subtrees < min(_MOST_BYTES // self.prover.subtree_bytes, _MOST_SUBTREES)
        ranks = np.argsort(rest.bounds, kind="stable")
        for part in (ranks[1::2], ranks[::2]) if has_room else (ranks,):
            if len(part := np.sort(part)):
                subtree = rest._replace(nodes=rest.nodes[part], bounds=rest.bounds[part])
                insort(point.subtrees, subtree, key=lambda each: -each.bounds.min())

    def portfolios(self) -> Portfolios:
        return stack([point.best for point in self.points])

    def point_bounds(self) -> Floats:
        """The least risk that a portfolio can have at each point's level."""
        bounds = np.array([min(point.closed_at, point.best[0]) for point in self.points])
        waiting = [(index, point.subtrees[-1]) for index, point in enumerate(self.points) if point.subtrees]
        for index, subtree in [*waiting, *((order.point, order.task.subtree) for order in self.orders)]:
            bounds[index] = min(bounds[index], subtree.bounds.min())
        return bounds

    def bounds_at(self, gains: Floats) -> Floats:
        """The best bound that is known at each of these returns.

        A bound at one level holds for every higher one.
        """
        levels = np.array([point.level for point in self.points])
        order = np.argsort(levels, kind="stable")
        rising = np.maximum.accumulate(np.append(-np.inf, self.point_bounds()[order]))
        return rising[np.searchsorted(levels[order], gains + SHORTFALL, side="right")]

    def are_proven(self, portfolios: Portfolios) -> Flags:
        """Whether each of these portfolios is within the gap of the bound at its return."""
        cutoffs = [self.prover.cutoff(risk, with_margin=False) for risk in portfolios.risk.tolist()]
        return self.bounds_at(portfolios.gain) >= np.array(cutoffs)
