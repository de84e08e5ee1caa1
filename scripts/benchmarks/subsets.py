"""`select` against pymoo's NSGA-II and MOEA/D, and against itself with parts of it made random.

subsets [knapsack] [features] [others] [busy] [overhead]
"""

import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest.mock import patch

import moocore
import numpy as np
from common import DATA, header, row, timed
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.decomposition.weighted_sum import WeightedSum
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions
from sklearn.datasets import make_classification

import mgsbpso
from mgsbpso.core.subsets import search

SEEDS = range(3)


class Task(NamedTuple):
    score: Callable  # all minimised
    items: int
    evaluations: int
    reference: tuple  # of the hypervolume
    whole: float | None = None  # the hypervolume of which a share is missed
    sizes: np.ndarray | None = None
    capacity: float | None = None


def knapsack(path: Path) -> Task:
    lines = path.read_text().splitlines()
    items, objectives = map(int, lines[0].split())
    table, origin = np.loadtxt(lines[2 : 2 + items]), (0,) * objectives
    losses, exact = -table[:, 1:], moocore.hypervolume(-np.loadtxt(lines[3 + items :]), ref=origin)
    return Task(
        lambda chosen: losses[chosen].sum(axis=0), items, 20_000, origin, exact, table[:, 0], int(lines[1])
    )


def features(informative: int, classes: int) -> Task:
    """A ridge classifier on 150 features, fitted to 500 samples and tested on 500 others."""
    samples, labels = make_classification(
        1000,
        150,
        n_informative=informative,
        n_redundant=10,
        n_classes=classes,
        n_clusters_per_class=1,
        random_state=0,
    )
    train, test = np.split(samples - samples[:500].mean(axis=0), 2)
    targets = np.eye(classes)[labels[:500]]
    gram, moments = train.T @ train + np.eye(150), train.T @ targets

    def score(chosen):
        weights = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
        predicted = (test[:, chosen] @ weights + targets.mean(axis=0)).argmax(axis=1)
        return (predicted != labels[500:]).mean(), len(chosen) / 150

    return Task(score, 150, 3000, (1, 1), 1.0)


def interacting_tasks() -> dict[str, Task]:
    """Functions that are far from a sum over the items."""
    random = np.random.default_rng(7)
    covers = random.random((300, 1000)) < random.uniform(0.005, 0.04, (300, 1))
    prices = covers.sum(axis=1) * random.uniform(0.7, 1.3, 300)
    distances = np.linalg.norm(random.random((200, 1, 2)) - random.random((300, 2)), axis=2)
    rents = random.uniform(0.5, 1.5, 200)
    links = np.array([[i, *random.choice(np.delete(np.arange(96), i), 4, replace=False)] for i in range(96)])
    gains = random.random((96, 32, 2))

    def landscape(chosen):
        states = np.isin(links, chosen) @ 2 ** np.arange(5)
        return -gains[np.arange(96), states].mean(axis=0)

    return {
        "coverage against cost, 300 sets": Task(
            lambda chosen: (-covers[chosen].any(axis=0).mean(), prices[chosen].sum()), 300, 10_000, (0, 2000)
        ),
        "distance against rent, 200 sites": Task(
            lambda chosen: (distances[chosen].min(axis=0).mean(), rents[chosen].sum()), 200, 5000, (0.5, 100)
        ),
        "two NK landscapes, N = 96, K = 4": Task(landscape, 96, 10_000, (-0.5, -0.5)),
    }


def with_pymoo(kind: str, task: Task, seed: int) -> np.ndarray:
    """All that it evaluated. MOEA/D, the stronger peer, starts from every count, as `select` does."""
    random, found = np.random.default_rng(seed), []

    class Problem(ElementwiseProblem):
        def _evaluate(self, flags, out):
            found.append(np.array(task.score(np.flatnonzero(flags))))
            out["F"] = found[-1] / scale

    class DropUntilItFits(Repair):
        def _do(self, problem, population, **_):
            for flags in population:
                if task.capacity and (excess := task.sizes @ flags - task.capacity) > 0:
                    held = random.permutation(np.flatnonzero(flags))
                    flags[held[: np.searchsorted(task.sizes[held].cumsum(), excess) + 1]] = False
                if not flags.any():
                    flags[random.integers(task.items)] = True
            return population

    objectives, scale = len(task.reference), np.where(np.array(task.reference) > 0, task.reference, 1)
    density = 0.5 if kind == "NSGA-II" else task.items ** -random.random((100, 1))
    parts = {
        "sampling": random.random((100, task.items)) < density,
        "crossover": UniformCrossover(),
        "mutation": BitflipMutation(),
        "repair": DropUntilItFits(),
    }
    parts["sampling"] = DropUntilItFits()._do(None, parts["sampling"])
    if kind == "MOEA/D":
        directions = get_reference_directions(
            "das-dennis", objectives, n_partitions={2: 99, 3: 12, 4: 6}[objectives]
        )
        parts["sampling"] = parts["sampling"][: len(directions)]
        algorithm = MOEAD(directions, decomposition=WeightedSum(), **parts)
    else:
        algorithm = NSGA2(100, eliminate_duplicates=True, **parts)
    problem = Problem(n_var=task.items, n_obj=objectives, xl=0, xu=1, vtype=bool)
    minimize(problem, algorithm, ("n_eval", task.evaluations), seed=seed)
    return np.array(found)


@contextmanager
def random_guides() -> Iterator[None]:
    """Each guide is any subset evaluated so far, whatever its scores."""
    remember, choose, random = search.SubsetSearch._remember, search.choose_guides, np.random.default_rng(0)
    members, scores = [], []

    def remember_all(self, swarm, particles, found, weights):
        members.extend(swarm.positions[particles])
        scores.extend(found)
        remember(self, swarm, particles, found, weights)

    def choose_any(movers, *rest):
        guides = choose(movers, *rest)
        drawn = random.integers(len(members), size=(len(movers), 3))
        return guides._replace(
            members=np.array([[members[each] for each in three] for three in drawn]),
            start_scores=np.array([scores[three[0]] for three in drawn]),
        )

    with (
        patch.object(search.SubsetSearch, "_remember", remember_all),
        patch.object(search, "choose_guides", choose_any),
    ):
        yield


def random_items() -> AbstractContextManager:
    """Nothing is learnt about the items, so chance decides their tournaments."""
    return patch.object(search, "learn", lambda *_: None)


def with_select(control: Callable[[], AbstractContextManager], task: Task, seed: int) -> np.ndarray:
    limits = {"sizes": task.sizes, "capacity": task.capacity, "evaluations": task.evaluations}
    with control():
        found = mgsbpso.select(task.score, task.items, **limits, seed=seed, executor="local", progress=False)
    return found.table.to_numpy()


SEARCHES = {
    "select": lambda task, seed: with_select(nullcontext, task, seed),
    "NSGA-II": lambda task, seed: with_pymoo("NSGA-II", task, seed),
    "MOEA/D": lambda task, seed: with_pymoo("MOEA/D", task, seed),
    "random guides": lambda task, seed: with_select(random_guides, task, seed),
    "random items": lambda task, seed: with_select(random_items, task, seed),
}


def compare(tasks: dict[str, Task]) -> None:
    """The mean share that is missed of the whole hypervolume, or else of that of all fronts joined."""
    header("problem", *SEARCHES, "select over NSGA-II")
    for name, task in tasks.items():
        fronts = [
            [moocore.filter_dominated(find(task, seed)) for seed in SEEDS] for find in SEARCHES.values()
        ]
        whole = task.whole or moocore.hypervolume(np.vstack(sum(fronts, [])), ref=task.reference)  # noqa: RUF017
        volumes = [[moocore.hypervolume(front, ref=task.reference) for front in own] for own in fronts]
        missed = 1 - np.mean(volumes, axis=1) / whole
        row([name, *(f"{100 * share:.3g}%" for share in missed), f"{missed[0] / missed[1]:.2g}"])


def busy(cpus: int = 12, evaluations: int = 2000) -> None:
    """The share of the workers' time that goes on the function, which sleeps for 0.1 to 0.5 s by subset."""
    values = np.random.default_rng(0).random((100, 2))

    def score(chosen):
        return values[chosen, 0].sum(), -values[chosen, 1].sum()

    header("executor", "seconds", "busy, whole call", "busy, first to last evaluation", "same subsets")
    expected = mgsbpso.select(score, 100, evaluations=evaluations, executor="local").subsets
    for executor in ("ray", "auto"):
        with tempfile.TemporaryDirectory() as folder:

            def sleepy(chosen):
                began = time.time()
                time.sleep(Random(str(chosen)).uniform(0.1, 0.5))
                with Path(folder, str(os.getpid())).open("a") as file:
                    file.write(f"{began} {time.time()}\n")
                return score(chosen)

            settings = {"evaluations": evaluations, "executor": executor, "cpus": cpus, "progress": False}
            found, seconds = timed(lambda: mgsbpso.select(sleepy, 100, **settings))
            spans = np.vstack([np.loadtxt(path, ndmin=2) for path in Path(folder).iterdir()])
        assert len(spans) == evaluations
        each = np.diff(spans).sum() / cpus
        row(
            [
                executor,
                f"{seconds:.1f}",
                f"{each / seconds:.0%}",
                f"{each / np.ptp(spans):.0%}",
                found.subsets == expected,
            ]
        )


def overhead() -> None:
    """Microseconds an evaluation, with a function that does next to nothing."""
    header("items", "select", "NSGA-II", "ratio")
    for items in (30, 100, 500, 5000):
        task = Task(lambda chosen: (len(chosen), -chosen[-1] - math.sin(chosen[0])), items, 10_000, (0, 0))
        SEARCHES["select"](task._replace(evaluations=200), 0)
        ours, theirs = (
            min(timed(lambda: SEARCHES[name](task, seed))[1] for seed in SEEDS)
            for name in ("select", "NSGA-II")
        )
        row(
            [
                items,
                *(f"{1e6 * seconds / task.evaluations:.0f}" for seconds in (ours, theirs)),
                f"{ours / theirs:.2f}",
            ]
        )


PARTS = {
    "knapsack": lambda: compare(
        {path.stem: knapsack(path) for path in sorted((DATA / "knapsack").glob("*.txt"))}
    ),
    "features": lambda: compare(
        {
            f"{useful} informative, {classes} classes": features(useful, classes)
            for useful, classes in ((8, 2), (12, 3), (30, 3))
        }
    ),
    "others": lambda: compare(interacting_tasks()),
    "busy": busy,
    "overhead": overhead,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
