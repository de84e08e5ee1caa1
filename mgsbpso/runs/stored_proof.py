"""A proof between two tasks, stored so that it continues on the identical course."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.portfolios import Portfolios, row_of
from mgsbpso.core.proofs.proof import TASK_WORK, Order, Point, Proof
from mgsbpso.core.proofs.prover import Prover, Subtree, Task
from mgsbpso.runs.array_files import read_arrays, reading, write_arrays

FORMAT_VERSION = 1
_REMEDY = "Delete it, and `mgsbpso resume` will begin the proof again."


def write_proof(path: Path, proof: Proof, job_digest: str, seconds: float) -> None:
    """Store a proof. The subtrees of the tasks that are out come first, and then those that wait."""
    points, orders = proof.points, proof.orders
    owned = [(order.point, order.task.subtree) for order in orders]
    owned += [(index, subtree) for index, point in enumerate(points) for subtree in point.subtrees]
    subtrees = [subtree for _, subtree in owned]
    arrays: dict[str, Any] = {f"best/{name}": part for name, part in proof.portfolios()._asdict().items()}
    arrays |= {
        "points": np.array([(each.level, each.closed_at, each.tasks, each.is_improved) for each in points]),
        "orders": np.array([(order.number, order.task.risk) for order in orders]).reshape(-1, 2),
        "subtrees": np.array(
            [(index, len(each.bounds), len(each.ranges)) for index, each in owned], np.int64
        ),
        "prices": np.array([subtree.price for subtree in subtrees]),
    }
    for name in ("nodes", "bounds", "ranges"):
        arrays[name] = np.concatenate([getattr(subtree, name) for subtree in subtrees] or [np.empty(0)])
    header = {"format_version": FORMAT_VERSION, "job": job_digest, "options": proof.prover.options_digest}
    write_arrays(path, header | {"nodes": proof.nodes, "seconds": seconds}, arrays)


def read_proof(path: Path, job_digest: str, prover: Prover) -> tuple[Proof, float]:
    """The stored proof, and the seconds that its job has taken so far."""
    with reading(path, _REMEDY):
        header, arrays = read_arrays(path, FORMAT_VERSION)
        if (header["job"], header["options"]) != (job_digest, prover.options_digest):
            raise InputError(f"{path} was made with other data or settings than its folder has. {_REMEDY}")
        best = Portfolios(*(arrays[f"best/{name}"] for name in Portfolios._fields))
        points = [
            Point(level, row_of(best, row), [], closed_at, int(tasks), bool(is_improved))
            for row, (level, closed_at, tasks, is_improved) in enumerate(arrays["points"].tolist())
        ]
        owners, nodes, ranges = arrays["subtrees"].reshape(-1, 3).T
        parts = [
            np.split(arrays[name], counts.cumsum())[:-1]
            for name, counts in (("nodes", nodes), ("bounds", nodes), ("ranges", ranges))
        ]
        owned = list(zip(owners.tolist(), map(Subtree, *parts, arrays["prices"].tolist()), strict=True))
        orders = deque(
            Order(int(number), index, Task(points[index].level, risk, subtree, TASK_WORK))
            for (number, risk), (index, subtree) in zip(arrays["orders"].tolist(), owned, strict=False)
        )
        for index, subtree in owned[len(orders) :]:
            points[index].subtrees.append(subtree)
        return Proof(prover, points, orders, header["nodes"]), float(header["seconds"])
