"""Provides a Ray to run on: the caller's, a cluster's, or an embedded one that stays on loopback."""

import inspect
import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.cpus import usable_cpus
from mgsbpso.distributed.embedded import embedding
from mgsbpso.distributed.internals import (
    NO_AUTOMATIC_START,
    NO_SIGTERM_OR_ERROR_HANDLERS,
    ON_LOOPBACK,
    UnguardedError,
    replaced,
)
from mgsbpso.distributed.joining import address_in_environment, is_loopback, reach
from mgsbpso.distributed.signals import uninterrupted

log = logging.getLogger("mgsbpso")

_session_patches: list[ExitStack] = []  # one for each open session
_sessions_lock = threading.Lock()


def cluster_cpus() -> int:
    """How many CPUs the running Ray has on all of its nodes."""
    import ray

    return int(ray.cluster_resources().get("CPU", 0))


def in_ray_worker() -> bool:
    """Whether this code is itself running inside a Ray task or actor."""
    ray = sys.modules.get("ray")
    return ray is not None and ray_is_running() and ray.get_runtime_context().worker.mode == ray.WORKER_MODE


def ray_is_running() -> bool:
    """Whether the caller has started Ray, without paying for its import if not."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def import_ray() -> None:
    """Import Ray, and hold Ctrl-C back until that is done."""
    with uninterrupted():  # half an import of Ray cannot be undone
        import_module("mgsbpso.distributed.nodes")


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[str]:
    """Yield a description of the Ray in use. Only a Ray that was started or joined here is shut down."""
    import_ray()
    import ray

    from mgsbpso.distributed.nodes import NodeChecks

    with ExitStack() as stack:
        stack.enter_context(_no_automatic_start())
        if ray.is_initialized():
            description = "the Ray that was already running"
            if address or cpus:
                log.warning("Ray is already running, so %s is ignored.", "address" if address else "cpus")
        elif address := address or (None if cpus else address_in_environment()):
            description = f"the Ray cluster at {_join(stack, address)}"
        else:
            _embed(stack, cpus or usable_cpus())
            description = "an embedded Ray"
        NodeChecks().wait()
        yield description


@contextmanager
def _no_automatic_start() -> Iterator[None]:
    """A call made after Ray has stopped must fail, not start another Ray with the default settings.

    Sessions in several threads can end in any order, so only the last one restores Ray's own choice.
    """
    with _sessions_lock:
        _session_patches.append(ExitStack())
        _session_patches[-1].enter_context(replaced(NO_AUTOMATIC_START))
    try:
        yield
    finally:
        with _sessions_lock:
            _session_patches.pop().close()


def _embed(stack: ExitStack, cpus: int) -> None:
    try:
        stack.enter_context(embedding())
        _start(
            stack, address="local", num_cpus=cpus, num_gpus=0, resources={"TPU": 0}, include_dashboard=False
        )
    except UnguardedError:
        raise
    except Exception as error:
        raise ClusterError(f"Ray could not start: {error}\nUse the local executor instead.") from error


def _join(stack: ExitStack, address: str) -> str:
    address = reach(address)
    if is_loopback(address):  # Ray would put this machine's outward address in its place
        stack.enter_context(replaced(ON_LOOPBACK))
    try:
        _start(stack, address=address)
    except Exception as error:
        raise ClusterError(
            f"Cannot join the Ray cluster at {address}: {error}\n"
            "Run on one of its nodes, with the Python and Ray that started it."
        ) from error
    return address


def _start(stack: ExitStack, **options: Any) -> None:
    import ray

    with (
        uninterrupted(),
        chdir(sys.prefix) if checkout_hides_install() else nullcontext(),
        replaced(NO_SIGTERM_OR_ERROR_HANDLERS),
    ):
        stack.callback(_stop)
        warnings.filterwarnings("ignore", "Tip: In future versions of Ray")  # about GPUs
        ray.init(**options, log_to_driver=False, logging_level=logging.ERROR)


def checkout_hides_install() -> bool:
    """Whether the current folder is another checkout of mgsbpso, so that Ray must start outside it.

    Ray puts the current folder first on its workers' path, where a checkout would hide this install.
    """
    here = Path("mgsbpso", "__init__.py")
    return here.exists() and not here.samefile(str(sys.modules["mgsbpso"].__file__))


def _stop() -> None:
    import ray

    can_wait = "wait_for_processes" in inspect.signature(ray.shutdown).parameters  # an older Ray cannot
    with uninterrupted():
        ray.shutdown(**{"wait_for_processes": True} if can_wait else {})
