"""A job between two legs, stored so that it continues to the identical front."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.island_model.algorithm import Algorithm
from mgsbpso.core.island_model.island import Island
from mgsbpso.core.island_model.run import RunState
from mgsbpso.core.island_model.stopping import Review
from mgsbpso.runs.array_files import read_arrays, reading, write_arrays
from mgsbpso.runs.conductor import Status
from mgsbpso.runs.earlier_checkpoints import reopened, upgrade

FORMAT_VERSION = 3
_COUNTERS = ("round", "evaluations", "exhausted")
_REMEDY = "Delete it, and `mgsbpso resume` will run the job again from its start."
_CHECKPOINT_SECONDS = 2.0


class Checkpoint(NamedTuple):
    """The state of each of a job's runs, and their history so far."""

    states: list[RunState]
    history: list[Status]


def when_due(save: Callable[[], None]) -> Callable[[object], None]:
    """A watcher of a job that saves it every few seconds, and less often if saving takes long."""
    due = 0.0

    def watch(_: object) -> None:
        nonlocal due
        if (began := time.time()) >= due:
            save()
            due = time.time() + max(_CHECKPOINT_SECONDS, 30 * (time.time() - began))

    return watch


def _by_name(parts: Any) -> dict[str, Any]:
    """A named tuple's arrays and numbers, with those of the tuples inside it."""
    named: dict[str, Any] = {}
    for name, part in parts._asdict().items():
        if part is not None:
            named |= _by_name(part) if isinstance(part, tuple) else {name: part}
    return named


def _rebuilt(kind: Any, arrays: Mapping[str, Any], prefix: str, **inner_kinds: Any) -> Any:
    """Undo `_by_name`. `inner_kinds` are those of the fields that may hold any named tuple, or None."""

    def field(name: str, part: Any) -> Any:
        if part is None or hasattr(part, "_fields"):
            return part and _rebuilt(part, arrays, prefix)
        return part(arrays[f"{prefix}/{name}"]) if part in (int, bool) else arrays[f"{prefix}/{name}"]

    return kind._make(field(name, part) for name, part in (kind.__annotations__ | inner_kinds).items())


def write_checkpoint(path: Path, checkpoint: Checkpoint, job_digest: str) -> None:
    """Store a checkpoint, with the digest that says which job it belongs to."""
    parts: dict[str, Any] = {}
    runs = []
    for state in checkpoint.states:
        swarms = [swarm for island in state.islands for swarm in island.swarms]
        lists: dict[str, Any] = {
            "swarm": swarms,
            "archive": [state.central, *(island.archive for island in state.islands)],
            "review": [state.review, *(island.review for island in state.islands)],
            "travelling": state.reviews.values(),
        }
        lists |= {f"migrants/{due}": archives for due, archives in state.migrants.items()}
        for name, members in lists.items():
            parts |= {f"{state.run}/{name}/{number}": part for number, part in enumerate(members) if part}
        runs.append(
            {
                "run": state.run,
                "swarms": [bool(swarm) for swarm in swarms],
                "islands": [{name: getattr(island, name) for name in _COUNTERS} for island in state.islands],
                "reviews": list(state.reviews),
                "migrants": list(state.migrants),
            }
        )
    arrays = {f"{key}/{name}": array for key, part in parts.items() for name, array in _by_name(part).items()}
    header = {"format_version": FORMAT_VERSION, "job": job_digest, "runs": runs}
    write_arrays(path, header, arrays | {"history": np.array(checkpoint.history, dtype=float)})


def read_checkpoint(
    path: Path,
    job_digest: str,
    method: Any,
    archive_kind: Any = Portfolios,
    remedy: str = _REMEDY,
    earlier_digest: str = "",
) -> Checkpoint:
    """The checkpoint of the job with this digest, or with the one that an earlier release gave it."""
    with reading(path, remedy):
        header, arrays = read_arrays(path, FORMAT_VERSION)
        if header["job"] not in (job_digest, earlier_digest):
            raise InputError(
                f"{path} was made with other data or settings than its folder describes. {remedy}"
            )
        if is_earlier := header["format_version"] < FORMAT_VERSION:
            upgrade(header, arrays)
        swarm, guidance = (
            (method.Swarm, method.guidance_type) if isinstance(method, Algorithm) else (None, None)
        )
        guidance = None if is_earlier else guidance
        states = [_state(run, arrays, archive_kind, swarm, guidance) for run in header["runs"]]
        kinds = Status.__annotations__.values()
        rows = ([kind(value) for kind, value in zip(kinds, row, strict=True)] for row in arrays["history"])
        history = [Status(*row) for row in rows]
    return Checkpoint(reopened(method, states) if is_earlier else states, history)


def _state(
    run: dict[str, Any], arrays: Mapping[str, Any], archive_kind: Any, swarm_kind: Any, guidance_kind: Any
) -> RunState:
    """One run's state, from its entry in the header and the stored arrays."""

    def part(kind: Any, name: str, number: int, **inner_kinds: Any) -> Any:
        return _rebuilt(kind, arrays, f"{run['run']}/{name}/{number}", **inner_kinds)

    def archive_and_review(number: int) -> tuple[Any, Review]:
        return part(archive_kind, "archive", number), part(Review, "review", number, guidance=guidance_kind)

    swarms = [part(swarm_kind, "swarm", at) if exists else None for at, exists in enumerate(run["swarms"])]
    each = len(swarms) // len(run["islands"])
    islands = tuple(
        Island(at, tuple(swarms[at * each : (at + 1) * each]), *archive_and_review(at + 1), **counters)
        for at, counters in enumerate(run["islands"])
    )
    reviews = {
        due: part(Review, "travelling", at, guidance=guidance_kind) for at, due in enumerate(run["reviews"])
    }
    migrants = {
        due: [part(archive_kind, f"migrants/{due}", island.number) for island in islands]
        for due in run["migrants"]
    }
    return RunState(run["run"], islands, *archive_and_review(0), reviews, migrants)
