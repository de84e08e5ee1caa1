"""What passes between this program's own processes."""

import os
import pickle
from collections import OrderedDict
from typing import Any

import ray
from ray import exceptions

from mgsbpso.core.algorithms.base import Algorithm

# Lost processes and machines, as opposed to errors in code, which would only happen again.
FAULTS = (
    exceptions.RayActorError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
)
MOST_ATTEMPTS = 8  # at one step, in a row

_fetched: OrderedDict[str, Algorithm] = OrderedDict()


def pack(value: Any) -> bytes:
    """Many small arrays travel faster as one string, and arrive writable."""
    return pickle.dumps(value, protocol=4)


def unpack(message: bytes) -> Any:
    return pickle.loads(message)


def fetch(shared: list[Any]) -> Algorithm:
    """The algorithm with its market, read from the object store once in each process.

    The reference comes in a list because Ray would resolve a bare one again on every call.
    """
    key = shared[0].hex()
    if key not in _fetched:
        _fetched[key] = ray.get(shared[0])
        if len(_fetched) > 2:
            _fetched.popitem(last=False)
    return _fetched[key]


def whereabouts() -> tuple[str, int]:
    """(node, process id)"""
    return ray.get_runtime_context().get_node_id(), os.getpid()
