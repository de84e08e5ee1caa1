"""A job between two rounds, stored so that it continues to the identical front."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.algorithms.base import Arrays
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.search import Archives, RunState
from mgsbpso.runs.array_files import read_arrays, reading, write_arrays
from mgsbpso.runs.conductor import Status

FORMAT_VERSION = 1
_COUNTERS = ("run", "round", "evaluations", "improved_in", "exhausted")


class Checkpoint(NamedTuple):
    states: list[RunState]
    history: list[Status]


def _by_name(parts: Any) -> dict[str, Any]:
    """A named tuple's arrays, with those of the tuples inside it."""
    named: dict[str, Any] = {}
    for name, part in parts._asdict().items():
        named |= _by_name(part) if isinstance(part, tuple) else {name: part}
    return named


def _rebuilt(kind: Any, arrays: Mapping[str, Any], prefix: str) -> Any:
    """Undo `_by_name`."""
    return kind._make(
        _rebuilt(part, arrays, prefix) if hasattr(part, "_fields") else arrays[f"{prefix}/{name}"]
        for name, part in kind.__annotations__.items()
    )


def write_checkpoint(path: Path, checkpoint: Checkpoint, job_digest: str) -> None:
    arrays: dict[str, Any] = {"history": np.array(checkpoint.history, dtype=float)}
    runs = []
    for state in checkpoint.states:
        swarms = [_by_name(swarm) if swarm else {} for swarm in state.swarms]
        runs.append({name: getattr(state, name) for name in _COUNTERS} | {"swarms": list(map(list, swarms))})
        for number, swarm in enumerate(swarms):
            arrays |= {f"{state.run}/swarm/{number}/{name}": value for name, value in swarm.items()}
        for number, archive in enumerate([state.archives.central, *state.archives.islands]):
            arrays |= {
                f"{state.run}/archive/{number}/{name}": value for name, value in archive._asdict().items()
            }
    islands = len(checkpoint.states[0].archives.islands)
    header = {"format_version": FORMAT_VERSION, "job": job_digest, "islands": islands, "runs": runs}
    write_arrays(path, header, arrays)


def read_checkpoint(path: Path, job_digest: str, swarm_type: type[Arrays]) -> Checkpoint:
    remedy = "Delete it, and `mgsbpso resume` will run the job again from its start."
    with reading(path, remedy):
        header, arrays = read_arrays(path, FORMAT_VERSION)
        if header["job"] != job_digest:
            raise InputError(f"{path} was made with other data or settings than run.json now has. {remedy}")
        states = []
        for run in header["runs"]:
            swarms = tuple(
                _rebuilt(swarm_type, arrays, f"{run['run']}/swarm/{number}") if names else None
                for number, names in enumerate(run["swarms"])
            )
            central, *islands = (
                _rebuilt(Portfolios, arrays, f"{run['run']}/archive/{number}")
                for number in range(1 + header["islands"])
            )
            counters = {name: run[name] for name in _COUNTERS}
            states.append(RunState(**counters, swarms=swarms, archives=Archives(central, tuple(islands))))
        kinds = Status.__annotations__.values()
        rows = ([kind(value) for kind, value in zip(kinds, row, strict=True)] for row in arrays["history"])
        return Checkpoint(states, [Status(*row) for row in rows])
