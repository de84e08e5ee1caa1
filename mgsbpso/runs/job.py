"""One job from its start or a checkpoint to its front, saved along the way if it has a folder."""

import hashlib
import json
import logging
import math
import platform
import shlex
import time
from collections.abc import Callable
from contextlib import closing
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from mgsbpso.core import __version__
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.compiled import seconds_compiling
from mgsbpso.core.errors import MgsbpsoError, NotFoundError
from mgsbpso.core.fronts.portfolios import row_of
from mgsbpso.core.proofs.proof import Proof
from mgsbpso.distributed.signals import reliable_interrupts, uninterrupted
from mgsbpso.front import Front
from mgsbpso.run_info import RunInfo
from mgsbpso.runs.checkpoint import Checkpoint, read_checkpoint, when_due, write_checkpoint
from mgsbpso.runs.conductor import Conductor, Status
from mgsbpso.runs.folder import (
    CHECKPOINT,
    FORMAT_VERSION,
    PROOF,
    UNPROVEN,
    install,
    read_info,
    with_targets_as_given,
    write_front,
    write_info,
)
from mgsbpso.runs.front_tables import Listing, make_front, searched
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import Plan
from mgsbpso.runs.proving import ProofProgress, Proving, wanted_prover
from mgsbpso.runs.stored_market import market_digest
from mgsbpso.runs.stored_proof import read_proof, write_proof

log = logging.getLogger("mgsbpso")

_LEAST_SECONDS = 0.1  # of search, however little of the time limit is left
_WRITING_SECONDS = 1.5  # for the report and picture


@cache
def library_versions() -> dict[str, str]:
    """The versions of this package, of Python, and of the libraries that can change a result."""
    libraries = {name: version(name) for name in ("numpy", "numba", "pandas", "scipy", "ray")}
    return {"mgsbpso": __version__, "python": platform.python_version()} | libraries


def _identity(info: RunInfo) -> RunInfo:
    """The part of run.json that says which job this is."""
    return RunInfo(
        data=info["data"],
        constraints=info["constraints"],
        settings=info["settings"],
        input_digest=info["input_digest"],
    )


def _digest(info: RunInfo) -> str:
    """A digest of all that decides the job's front. The data counts by its content, not by its file names."""
    decisive = {name: value for name, value in _identity(info).items() if name != "data"}
    return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()


class ProofStatus(Status):
    """The last row of the history, with the progress of the proof that has followed it."""

    proof: ProofProgress


class ProofInterrupted(KeyboardInterrupt):
    """Ctrl-C came during a proof. The front has the gaps so far."""

    def __init__(self, front: Front) -> None:
        self.front = front


class Job:
    """One call of `solve`: its runs, any proof, and the files that keep them."""

    def __init__(self, plan: Plan, folder: Path | None, began: float, home: Path | None = None) -> None:
        """The job works in `folder`, and its results end up in `home`, which is usually the same."""
        self.plan, self.folder, self.home = plan, folder, home or folder
        described = plan.described()
        described["settings"] |= plan.chosen_settings()
        self.identity: RunInfo = json.loads(json.dumps(described))
        self.identity["input_digest"] = market_digest(plan.market)
        saved = Checkpoint([], [])
        if folder and (folder / CHECKPOINT).exists():
            stored = read_info(folder)  # a later release may describe more settings than the job began with
            self.identity = _identity(with_targets_as_given(stored, plan.market))
            saved = read_checkpoint(
                folder / CHECKPOINT, _digest(self.identity), plan.algorithm, earlier_digest=_digest(stored)
            )
        self.digest = _digest(self.identity)
        spent = saved.history[-1].seconds if saved.history else 0.0
        self.conductor = Conductor(plan.algorithm, plan.settings.time_limit, began - spent, *saved)
        self.asked, self.proving = began, None
        if prover := wanted_prover(plan):
            proof = Proof(prover)
            if folder and saved.states and (folder / PROOF).exists():
                proof, spent = read_proof(folder / PROOF, self.digest, prover)
                self.conductor.began = began - spent
            self.proving = Proving(plan, proof)

    @property
    def _has_proof(self) -> bool:
        """Whether the search is over, and a proof that was asked for has begun."""
        return bool(self.plan.question.prove and self.proving and self.proving.proof.points)

    def run(self, placement: Placement, on_status: Callable[[Status], None] | None) -> Front:
        """Search, prove if that is wanted, and store the front.

        Whatever stops it, progress is saved first.
        """
        conductor = self.conductor
        if self.folder:
            if not conductor.states:
                write_info(self.folder, self._info("running"))
            conductor.watchers.append(when_due(self._checkpoint))
        if on_status:
            conductor.watchers.append(on_status)
        if self.proving and self.plan.question.prove:
            self.proving.watchers.append(when_due(self._checkpoint))
            self.proving.watchers += [lambda news: on_status(self._with_proof(news))] if on_status else []
        try:
            with reliable_interrupts(), closing(conductor):
                due = self._time_for_proof() if self._has_proof else self._search(placement)
                front = self._front("finished", due, placement)
        except KeyboardInterrupt:
            partial = self._keep_progress(with_front=True)
            if partial and self._has_proof:
                raise ProofInterrupted(partial) from None
            raise
        except NotFoundError:  # resuming would end the same way
            raise
        except Exception:
            self._keep_progress(with_front=False)
            raise
        if self.folder and self.home:
            with uninterrupted():
                self._write(front, self.folder, self.home)
        return front

    def _write(self, front: Front, folder: Path, home: Path) -> None:
        try:
            if front.info["status"] == UNPROVEN:
                self._checkpoint()
                self._say_how_to_continue()
            write_front(folder, front)
        except Exception:
            self._keep_progress(with_front=False)
            raise
        install(folder, home)

    def _time_for_proof(self) -> float:
        """When a resumed proof is due to end. It has the whole time limit again."""
        return self.asked + self.conductor.time_limit

    def _with_proof(self, news: ProofProgress) -> Status:
        rows = self.conductor.history
        last = rows[-1] if rows else Status(0, 0, 0, 0.0, 0.0, 0.0, 1, 0, 1.0)
        status = ProofStatus(*last._replace(seconds=time.time() - self.conductor.began))
        status.proof = news
        return status

    def _search(self, placement: Placement) -> float:
        """Play the runs to their end. Returns the time at which the front is due."""
        layout = self.plan.algorithm.layout
        if self.proving and self.plan.question.prove and layout.islands == layout.runs == 1:
            placement = Placement("local")  # so short a search would only keep the proof's actors waiting
        due = self._start(placement)
        self.conductor.conduct(placement)
        return due

    def _start(self, placement: Placement) -> float:
        """Start the runs, keeping back time to finish them. Returns when the front is due."""
        conductor, settings = self.conductor, self.plan.settings
        if settings.time_limit is None:
            conductor.start(placement)
            return math.inf
        self.plan.algorithm.warm_up()
        if self.proving:
            self.proving.proof.prover.warm_up(row_of(self.plan.algorithm.highest_return, 0))
        conductor.began += seconds_compiling(since=self.asked)
        began = time.time()
        due = (
            conductor.began
            + settings.time_limit
            - min(_WRITING_SECONDS, settings.time_limit / 4) * bool(self.folder)
        )
        conductor.deadline = due = max(due, began + _LEAST_SECONDS)
        opening = conductor.start(placement)
        # Spreading the points takes about as long as the opening did, and the bound may take longer.
        finishing = max(opening * settings.runs, 0.05 * settings.time_limit)
        if isinstance(self.plan.algorithm, EnvelopeSwarms):
            conductor.deadline -= min(finishing, (due - began) / 4)
        if self.proving and self.plan.question.prove:
            conductor.deadline = min(conductor.deadline, (began + due) / 2)
        return due

    def _has_portfolios(self) -> bool:
        return any(len(state.central.risk) for state in self.conductor.states)

    def _checkpoint(self) -> None:
        if self.folder and self.conductor.states:
            saved = Checkpoint(self.conductor.states, self.conductor.history)
            write_checkpoint(self.folder / CHECKPOINT, saved, self.digest)
        if self.folder and self.proving and self._has_proof:
            write_proof(
                self.folder / PROOF, self.proving.proof, self.digest, time.time() - self.conductor.began
            )

    def _keep_progress(self, with_front: bool) -> Front | None:
        """Save what can be saved, without hiding the reason for stopping. Returns the front so far."""
        front = None
        try:
            with uninterrupted():
                self._checkpoint()
            if with_front and self._has_portfolios() and (self.folder or self._has_proof):
                front = self._front("interrupted", 0.0, Placement("local"))
            if front and self.folder:
                write_front(self.folder, front)
                log.warning("The best front so far is in %s.", self.folder)
        except MgsbpsoError as error:
            if with_front:
                log.warning("%s", error)
        if self.folder:
            self._say_how_to_continue()
        return front

    def _say_how_to_continue(self) -> None:
        log.warning("Continue with: mgsbpso resume %s", shlex.quote(str(self.home)))

    def _history(self) -> pd.DataFrame:
        return pd.DataFrame([row[:-1] for row in self.conductor.history], columns=list(Status._fields[:-1]))

    def _front(self, status: str, deadline: float, placement: Placement) -> Front:
        """The front of the runs as they stand, after as much of a proof as the deadline allows."""
        plan, conductor, proving, notes = self.plan, self.conductor, self.proving, list(self.plan.notes)
        if not (is_under_way := self._has_proof):
            portfolios = searched(plan, conductor.states, deadline, conductor.spread(), notes)
        is_late = not is_under_way and time.time() > deadline
        if status != "finished" and not is_under_way:  # the search is to go on first
            proving = None
        if proving:
            if not is_under_way:
                proving.begin(portfolios)
            if plan.question.prove:
                conductor.dismiss_actors()
                placement = Placement("ray") if conductor.executor == "ray" else placement  # it is running
            portfolios = proving.run(placement, deadline)
            conductor.executor = "ray" if proving.used_ray else conductor.executor
        listing = Listing(portfolios, notes, is_late, proving.proof if proving else None)
        info, history = self._info(status), self._history()
        front = make_front(plan, conductor.states, listing, history, info, deadline, conductor.spread())
        front.notes.extend(conductor.notes)
        front.info["seconds"] = time.time() - self.conductor.began
        return front

    def _info(self, status: str) -> RunInfo:
        conductor = self.conductor
        return {
            "format_version": FORMAT_VERSION,
            "status": status,
            "method": self.plan.algorithm.label,
            **self.identity,
            "seed": self.plan.settings.seed,
            "versions": library_versions(),
            "executor": conductor.executor,
            "evaluations": sum(state.evaluations for state in conductor.states),
            "seconds": time.time() - conductor.began,
        }


def run_quietly(job: Job, on_status: Callable[[Status], None] | None = None) -> Front:
    """Run a job in this process, without announcing its executor, as each of a thousand would."""
    level = log.level
    log.setLevel(max(log.getEffectiveLevel(), logging.WARNING))
    try:
        return job.run(Placement("local"), on_status)
    finally:
        log.setLevel(level)
