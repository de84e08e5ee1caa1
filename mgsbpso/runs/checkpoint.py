"""A job between two legs, stored so that it continues to the identical front."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.algorithms.base import Arrays
from mgsbpso.core.algorithms.exact.trials import Trials
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.islands import Island
from mgsbpso.core.search import RunState
from mgsbpso.runs.array_files import read_arrays, reading, write_arrays
from mgsbpso.runs.conductor import Status

FORMAT_VERSION = 2
_COUNTERS = ("round", "evaluations", "improved_in", "rounds_left", "exhausted")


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
    parts: dict[str, Any] = {}
    runs = []
    for state in checkpoint.states:
        swarms = [swarm for island in state.islands for swarm in island.swarms]
        archives = [state.central, *(island.archive for island in state.islands)]
        lists: dict[str, Any] = {"swarm": swarms, "archive": archives}
        for name, members in (
            lists | {f"migrants/{due}": each for due, each in state.migrants.items()}
        ).items():
            parts |= {f"{state.run}/{name}/{number}": part for number, part in enumerate(members) if part}
        runs.append(
            {
                "run": state.run,
                "swarms": [bool(swarm) for swarm in swarms],
                "islands": [{name: getattr(island, name) for name in _COUNTERS} for island in state.islands],
                "migrants": list(state.migrants),
            }
        )
    arrays = {f"{key}/{name}": array for key, part in parts.items() for name, array in _by_name(part).items()}
    header = {"format_version": FORMAT_VERSION, "job": job_digest, "runs": runs}
    write_arrays(path, header, arrays | {"history": np.array(checkpoint.history, dtype=float)})


def read_checkpoint(path: Path, job_digest: str, swarm_type: type[Arrays]) -> Checkpoint:
    remedy = "Delete it, and `mgsbpso resume` will run the job again from its start."
    with reading(path, remedy):
        header, arrays = read_arrays(path, FORMAT_VERSION)
        if header["job"] != job_digest:
            raise InputError(f"{path} was made with other data or settings than run.json now has. {remedy}")
        if header["format_version"] == 1:
            _upgrade_from_1(header, arrays)
        kinds = Status.__annotations__.values()
        rows = ([kind(value) for kind, value in zip(kinds, row, strict=True)] for row in arrays["history"])
        return Checkpoint(
            [_state(run, arrays, swarm_type) for run in header["runs"]], [Status(*row) for row in rows]
        )


def _state(run: dict[str, Any], arrays: Mapping[str, Any], swarm_type: type[Arrays]) -> RunState:
    def part(kind: Any, name: str, number: int) -> Any:
        return _rebuilt(kind, arrays, f"{run['run']}/{name}/{number}")

    swarms = [
        part(swarm_type, "swarm", number) if born else None for number, born in enumerate(run["swarms"])
    ]
    each = len(swarms) // len(run["islands"])
    islands = tuple(
        Island(n, tuple(swarms[n * each : (n + 1) * each]), part(Portfolios, "archive", n + 1), **counters)
        for n, counters in enumerate(run["islands"])
    )
    migrants = {
        due: [part(Portfolios, f"migrants/{due}", island.number) for island in islands]
        for due in run["migrants"]
    }
    return RunState(run["run"], islands, part(Portfolios, "archive", 0), migrants)


def _upgrade_from_1(header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Format 1 counted for a whole run, held no trials, and could have finds in its centre alone."""
    count = header["islands"]
    for run in header["runs"]:
        counters = {name: run[name] for name in _COUNTERS if name != "rounds_left"}
        shares = [(run["evaluations"] + count - 1 - island) // count for island in range(count)]
        run |= {"islands": [counters | {"evaluations": share} for share in shares], "migrants": []}
        for number in range(len(run["swarms"])):
            arrays |= {
                f"{run['run']}/swarm/{number}/{name}": part for name, part in _by_name(Trials()).items()
            }
        for name in Portfolios._fields:
            arrays[f"{run['run']}/archive/1/{name}"] = arrays[f"{run['run']}/archive/0/{name}"]
