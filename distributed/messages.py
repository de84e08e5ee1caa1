"""How algorithms, results and errors travel between the driver and Ray's workers."""

import copy
import os
import pickle
import sys
import threading
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import ray
from ray import cloudpickle, exceptions

from mgsbpso.core.errors import CannotSendError, ClusterError, MgsbpsoError
from mgsbpso.core.island_model.algorithm import AnyAlgorithm, AnyMethod
from mgsbpso.distributed.embedded import ray_is_embedded
from mgsbpso.distributed.release import mismatch, release

# Lost processes and machines, as opposed to errors in code, which would only happen again.
FAULTS = (
    exceptions.RayActorError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
    exceptions.RuntimeEnvSetupError,  # as when a node goes while it downloads a job's files
)
MOST_ATTEMPTS = 5  # deaths in a row at one step, after which the work itself is the likely cause
_KEEPS_FLAGS = 5  # this protocol keeps an array read-only or writable; Numba compiles the two apart
_MOST_FETCHED = 2  # algorithms that a worker keeps; it outlives jobs, and each holds a whole problem

ProcessId = tuple[str, int]  # node, process id


class Shared(NamedTuple):
    """An algorithm in the object store. Ray would resolve a bare reference again on every call."""

    reference: Any
    release: str | None  # that a process must run to read it
    may_grow: bool  # whether its Ray may get more nodes
    import_path: list[str]  # the driver's, if the workers are on its machine: a user's function may need it


_fetched: OrderedDict[str, AnyAlgorithm] = OrderedDict()
_fetching = threading.Lock()


def pack(value: Any) -> bytes:
    """Pickle a message for another of our processes. Many small arrays travel faster as one string."""
    return pickle.dumps(value, protocol=_KEEPS_FLAGS)


def unpack(message: bytes) -> Any:
    """Read what `pack` made. It must never be given a user's file."""
    return pickle.loads(message)


def share(algorithm: AnyMethod) -> Shared:
    """Store the algorithm and its problem once. The processes of a node then read it from the same memory."""
    rest = copy.copy(algorithm)
    del rest.problem
    try:
        packed = cloudpickle.dumps(rest, protocol=_KEEPS_FLAGS)  # type: ignore[no-untyped-call]
        reference = ray.put((algorithm.problem, packed))
    except Exception as error:  # each kind of object refuses in its own way
        raise CannotSendError(
            f"Your function cannot be sent to Ray's workers: {error.__cause__ or error}\n"
            "Keep files, locks and connections out of it, or use the local executor."
        ) from None
    if ray_is_embedded():
        return Shared(reference, None, False, [str(Path(folder).absolute()) for folder in sys.path])
    return Shared(reference, release(), True, [])


def fetch(shared: Shared) -> AnyAlgorithm:
    """The algorithm with its problem, read once in each process."""
    key = shared.reference.hex()
    with _fetching:
        if key not in _fetched:
            _fetched[key] = _read(shared)
            if len(_fetched) > _MOST_FETCHED:
                _fetched.popitem(last=False)
        return _fetched[key]


def forget_fetched() -> None:
    """Drop the algorithms that this process has read, so that Ray can free their memory."""
    with _fetching:
        _fetched.clear()


def _read(shared: Shared) -> AnyAlgorithm:
    host = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
    if shared.release and shared.release != release():
        raise mismatch(host, release(), shared.release)
    sys.path += [folder for folder in shared.import_path if folder not in sys.path]
    try:
        problem, rest = ray.get(shared.reference)
        algorithm: AnyAlgorithm = unpack(rest)
    except FAULTS:
        raise
    except Exception as error:
        raise CannotSendError(
            f"The node {host} cannot load this run: {getattr(error, 'client_exc', error)}. "
            "Install whatever your function imports on every node, or use the local executor."
        ) from None
    algorithm.problem = problem
    return algorithm


def this_process() -> ProcessId:
    """The node and process id of the caller, by which the workers of a leg are counted."""
    return ray.get_runtime_context().get_node_id(), os.getpid()


def too_many_deaths(fault: BaseException) -> ClusterError:
    """The error for a step whose actor has died `MOST_ATTEMPTS` times in a row."""
    return ClusterError(
        f"An actor died {MOST_ATTEMPTS} times in a row. Check the nodes' memory and Ray's logs, "
        f"usually in /tmp/ray/session_latest/logs. Ray's last report: {fault}"
    )


def original(error: exceptions.RayTaskError) -> BaseException:
    """The exception as it would have been raised in process, noting where it happened."""
    cause: BaseException = error.cause
    if not isinstance(cause, MgsbpsoError) and not hasattr(cause, "__notes__"):
        frames = str(error).splitlines()
        cause.add_note("\n".join(["Raised in a Ray worker:", *(f for f in frames if f.startswith("  "))]))
    return cause
