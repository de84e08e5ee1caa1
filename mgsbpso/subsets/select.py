"""The public function `select`: it checks its arguments, runs the search, and keeps what was found."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mgsbpso.core.errors import InfeasibleError, InputError, MgsbpsoError, NotFoundError
from mgsbpso.core.island_model.costly import AnyOutcome, Journal
from mgsbpso.core.island_model.run import goes_on
from mgsbpso.core.island_model.run import progress as share_done
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.core.settings import number, whole_number
from mgsbpso.core.subsets.scoring import Scorer
from mgsbpso.core.subsets.search import SubsetSearch, has_tried_all
from mgsbpso.distributed.signals import reliable_interrupts, uninterrupted
from mgsbpso.runs.conductor import Conductor
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.solve import announcing_compiles
from mgsbpso.subsets.question import make_question
from mgsbpso.subsets.result import Selection, make_selection
from mgsbpso.wording import counted

if TYPE_CHECKING:
    from mgsbpso.subsets.folder import SelectionFolder

log = logging.getLogger("mgsbpso")

_QUIET_SECONDS = 5.0  # a shorter search shows no progress
_REFRESH_SECONDS = 0.25  # between updates of the progress line
_MOST_ISLANDS = 1000


def select(
    score: Callable[[list[Any]], Any],
    items: int | Iterable[Any],
    *,
    maximize: Sequence[bool] | bool | None = None,
    min_items: int = 1,
    max_items: int | None = None,
    sizes: Iterable[float] | Mapping[Any, float] | None = None,
    capacity: float | None = None,
    evaluations: int = 20_000,
    time_limit: float | None = None,
    seed: int = 0,
    islands: int | None = None,
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Selection:
    """Find the non-dominated subsets of some items. A seed gives the same subsets on any executor.

    Example:
        >>> import mgsbpso
        >>> worth, cost = {"a": 5, "b": 4, "c": 1}, {"a": 3, "b": 1, "c": 2}
        >>> def score(subset):
        ...     return sum(worth[item] for item in subset), sum(cost[item] for item in subset)
        >>> mgsbpso.select(score, ["a", "b", "c"], maximize=[True, False]).subsets
        [['a', 'b', 'c'], ['a', 'b'], ['a'], ['b']]

    Args:
        score: Takes a list of items and returns 2 to 6 numbers, or None or NaN if the subset is infeasible.
            It is called at most once for a subset, and never for one that breaks a limit.
        items: The items' labels, or a count, for the numbers from zero.
        maximize: Whether more is better, for each objective. By default all are minimised.
        min_items: The fewest items in a subset. Zero allows the empty one.
        max_items: The most items in a subset. By default, all.
        sizes: A size for each item, in order or by label.
        capacity: The most that a subset's sizes may add up to.
        evaluations: The most calls of `score`, counting those that `out` already holds.
        time_limit: Seconds after which this call starts no more evaluations, and returns with a note.
        seed: Decides every random draw.
        islands: How many groups of swarms search side by side. Each keeps up to 100 evaluations under way,
            so the default of one suits 50 workers or fewer.
        executor: "local", "ray", or "auto", which moves to Ray once `score` proves slow enough to repay it.
        address: The address of a Ray cluster to join.
        cpus: How many CPUs the embedded Ray uses. By default, all.
        out: A folder for every evaluation and the front. Another call with it continues the search.
        progress: Whether a long search shows its progress on standard error.

    Raises:
        InputError: An argument cannot be used, or `score` raised an exception or returned something else.
            Any exception that stops a search, KeyboardInterrupt too, has the front so far as `.found`.
        InfeasibleError: No subset keeps the limits, or `score` calls them all infeasible.
        NotFoundError: All subsets that were tried are infeasible.
    """
    if not callable(score):
        raise InputError(f"score is {score!r:.60}. Give a function of a list of items, and then the items.")
    placement = Placement(executor, address, cpus)
    question = make_question(items, maximize, min_items, max_items, sizes, capacity)
    search = SubsetSearch(
        Scorer(score, question.labels, question.maximize),
        question.space,
        whole_number("evaluations", evaluations, 1, ENDLESS),
        whole_number("seed", seed, 0),
        1 if islands is None else whole_number("islands", islands, 1, _MOST_ISLANDS),
    )
    seconds = None if time_limit is None else number("time_limit", time_limit, 1e-3)
    with ExitStack() as stack:
        folder = None
        if out is not None:
            from mgsbpso.subsets.folder import SelectionFolder  # slow to import

            folder = SelectionFolder(Path(out), question, search)
            stack.enter_context(folder.opened())
        with reliable_interrupts(), announcing_compiles():
            search.warm_up()
        return _SelectionJob(search, folder, seconds).run(placement, progress)


class _SelectionJob:
    """One call's part of a search: from the start or from a folder, to the end or to whatever stops it."""

    def __init__(
        self, search: SubsetSearch, folder: "SelectionFolder | None", time_limit: float | None
    ) -> None:
        self.search, self.folder = search, folder
        self.journal = Journal(folder.read_outcomes() if folder else {})
        self.objectives = max((len(each.detail) for each in self.journal.outcomes.values()), default=0)
        self.journal.watchers.append(self._check_count)
        states = folder.read_states(len(self.journal.outcomes)) if folder else []
        self.conductor = Conductor(search, time_limit, time.time(), states, [], self.journal)
        if folder:
            from mgsbpso.runs.checkpoint import when_due

            self.journal.watchers.append(folder.append)
            self.conductor.watchers.append(when_due(self._checkpoint))

    def run(self, placement: Placement, shows_progress: bool) -> Selection:
        conductor = self.conductor
        try:
            with reliable_interrupts(), ExitStack() as display, closing(conductor):
                if shows_progress:
                    self.journal.watchers.append(self._progress_watcher(display))
                conductor.start(placement)
                conductor.conduct(placement)
        except (Exception, KeyboardInterrupt) as reason:
            self._keep_progress(reason)
            raise
        is_finished = share_done(self.search, conductor.states[0]) == 1
        found = self._selection([self._ending(is_finished)])
        self._save(found, is_finished)
        if not found.subsets:
            error = InfeasibleError if has_tried_all(conductor.states[0]) else NotFoundError
            raise error(
                f"score called every subset infeasible that it was given. {found.notes[0]} "
                "Check the function. If few subsets are feasible, state the reason as a limit where you can."
            )
        if not is_finished:
            log.warning("%s", found.notes[0])
        return found

    def _check_count(self, job: bytes, outcome: AnyOutcome) -> None:
        if outcome.detail and len(outcome.detail) != self.objectives:
            self.search.scorer.check_count(job, outcome.detail, self.objectives)
            self.objectives = len(outcome.detail)

    def _ending(self, is_finished: bool) -> str:
        """The note that says why the search ended."""
        if has_tried_all(self.conductor.states[0]):
            return "Every subset within the limits was tried, so the result is exact."
        cause = "The budget ended the search" if is_finished else "The time limit cut the search short"
        return f"{cause} after {counted(len(self.journal.outcomes), 'evaluation')}. Better subsets may exist."

    def _selection(self, notes: list[str]) -> Selection:
        return make_selection(self.journal.outcomes, self.search.scorer, notes + self.conductor.notes)

    def _checkpoint(self) -> None:
        """Write a checkpoint, unless the run has ended or a limit may have cut its last round short.

        Played again whole, such a round keeps the search on its course.
        """
        states = self.conductor.states
        if self.folder and states and goes_on(self.search, states[0], self.conductor.deadline):
            self.folder.write_states(states)

    def _save(self, found: Selection, is_finished: bool) -> None:
        if self.folder:
            with uninterrupted():
                self._checkpoint()
                self.folder.write_results(found, self.journal.outcomes, is_finished)

    def _keep_progress(self, reason: BaseException) -> None:
        """Save the front so far, and attach it to the exception. A failure to save must not hide that."""
        done = counted(len(self.journal.outcomes), "evaluation")
        found = self._selection([f"{type(reason).__name__} stopped the search after {done}."])
        reason.found = found  # type: ignore[attr-defined]
        with suppress(MgsbpsoError):
            self._save(found, is_finished=False)
        if self.folder:
            reason.add_note(f"{self.folder.folder} has the {done} so far. Call select again to continue.")
        elif found.subsets:
            reason.add_note(
                "This exception has the front so far as .found. To be able to continue, give `out`."
            )

    def _progress_watcher(self, display: ExitStack) -> Callable[[bytes, AnyOutcome], None]:
        show: Callable[[float, str], None] | None = None
        due = time.monotonic() + _QUIET_SECONDS

        def watch(job: bytes, outcome: AnyOutcome) -> None:
            nonlocal show, due
            if time.monotonic() >= due:
                from mgsbpso.terminal import progress_display

                show = show or display.enter_context(progress_display())
                done, most, conductor = len(self.journal.outcomes) + 1, self.search.most_jobs, self.conductor
                by_time = (time.time() - conductor.began) / conductor.time_limit
                show(min(max(done / most, by_time), 1.0), f"{done:,} of {counted(most, 'evaluation')}")
                due = time.monotonic() + _REFRESH_SECONDS

        return watch
