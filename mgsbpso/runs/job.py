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
from typing import Any

import pandas as pd

from mgsbpso.core import __version__
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.compiled import seconds_compiling
from mgsbpso.core.errors import MgsbpsoError, NotFoundError
from mgsbpso.distributed.signals import reliable_interrupts, uninterrupted
from mgsbpso.front import Front
from mgsbpso.runs.checkpoint import Checkpoint, read_checkpoint, when_due, write_checkpoint
from mgsbpso.runs.conductor import Conductor, Status
from mgsbpso.runs.folder import CHECKPOINT, FORMAT_VERSION, install, read_info, write_front, write_info
from mgsbpso.runs.front_tables import make_front
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import Plan
from mgsbpso.runs.stored_market import market_digest

log = logging.getLogger("mgsbpso")

_LEAST_SECONDS = 0.1  # of search, however little of the time limit is left
_WRITING_SECONDS = 1.5  # for the report and picture


@cache
def library_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "pandas", "scipy", "ray")}
    return {"mgsbpso": __version__, "python": platform.python_version()} | libraries


class Job:
    def __init__(self, plan: Plan, folder: Path | None, began: float, home: Path | None = None) -> None:
        """It works in `folder`, and its results end up in `home`, which is usually the same."""
        self.plan, self.folder, self.home = plan, folder, home or folder
        described = plan.described()
        described["settings"] |= plan.chosen_settings()
        self.identity = json.loads(json.dumps(described)) | {"input_digest": market_digest(plan.market)}
        if folder and (folder / CHECKPOINT).exists():  # as stored: a later release may describe more settings
            self.identity = {name: read_info(folder)[name] for name in self.identity}
        decisive = {name: value for name, value in self.identity.items() if name != "data"}
        self.digest = hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()
        saved = Checkpoint([], [])
        if folder and (folder / CHECKPOINT).exists():
            saved = read_checkpoint(folder / CHECKPOINT, self.digest, plan.algorithm)
        spent = saved.history[-1].seconds if saved.history else 0.0
        self.conductor = Conductor(plan.algorithm, plan.settings.time_limit, began - spent, *saved)
        self.asked = began

    def run(self, placement: Placement, on_status: Callable[[Status], None] | None) -> Front:
        conductor = self.conductor
        if self.folder:
            if not conductor.states:
                write_info(self.folder, self._info("running"))
            conductor.watchers.append(when_due(self._checkpoint))
        if on_status:
            conductor.watchers.append(on_status)
        try:
            with reliable_interrupts(), closing(conductor):
                due = self._start(placement)
                conductor.conduct(placement)
                front = self._front("finished", due)
        except KeyboardInterrupt:
            self._keep_progress(with_front=True)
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
            write_front(folder, front)
        except Exception:
            self._keep_progress(with_front=False)
            raise
        install(folder, home)

    def _start(self, placement: Placement) -> float:
        """Start the runs, keeping back time to finish them. Returns when the front is due."""
        conductor, settings = self.conductor, self.plan.settings
        if settings.time_limit is None:
            conductor.start(placement)
            return math.inf
        self.plan.algorithm.warm_up()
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
        return due

    def _has_portfolios(self) -> bool:
        return any(len(state.central.risk) for state in self.conductor.states)

    def _checkpoint(self) -> None:
        if self.folder and self.conductor.states:
            saved = Checkpoint(self.conductor.states, self.conductor.history)
            write_checkpoint(self.folder / CHECKPOINT, saved, self.digest)

    def _keep_progress(self, with_front: bool) -> None:
        """Save what can be saved, without hiding the reason for stopping."""
        if not self.folder:
            return
        try:
            with uninterrupted():
                self._checkpoint()
            if with_front and self._has_portfolios():
                write_front(self.folder, self._front("interrupted", deadline=0.0))
                log.warning("The best front so far is in %s.", self.folder)
        except MgsbpsoError as error:
            if with_front:
                log.warning("%s", error)
        log.warning("Continue with: mgsbpso resume %s", shlex.quote(str(self.home)))

    def _history(self) -> pd.DataFrame:
        return pd.DataFrame([row[:-1] for row in self.conductor.history], columns=list(Status._fields[:-1]))

    def _front(self, status: str, deadline: float) -> Front:
        conductor, info = self.conductor, self._info(status)
        front = make_front(self.plan, conductor.states, self._history(), info, deadline, conductor.spread())
        front.notes.extend(conductor.notes)
        front.info["seconds"] = time.time() - self.conductor.began
        return front

    def _info(self, status: str) -> dict[str, Any]:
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
