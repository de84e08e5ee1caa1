"""Getting a Ray: the caller's, a cluster's, or an embedded one that stays on loopback.

Every private part of Ray that this package touches is here or in joining.py.
"""

import logging
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.joining import is_loopback, reach
from mgsbpso.distributed.signals import guarded_group, uninterrupted

log = logging.getLogger("mgsbpso")

# Read by the processes that Ray starts.
_EMBEDDED_ENVIRONMENT = {
    # A plain Ray listens on every interface and reports usage.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    # Nothing reads these without a dashboard.
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    # By default workers yield to every other program, which a run in process would not.
    "RAY_worker_niceness": "0",
    # Workers stay in their node's process group, so that one signal ends them all.
    "RAY_process_group_cleanup_enabled": "0",
}
_embedded = False
_saved_choices: list[bool] = []  # one for each open session
_sessions_lock = threading.Lock()


def ray_is_running() -> bool:
    """Whether the caller has started Ray, without paying for its import if not."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def ray_is_embedded() -> bool:
    return _embedded


def cluster_cpus() -> int:
    import ray

    return int(ray.cluster_resources().get("CPU", 0))


def _skip(*_: Any, **__: Any) -> None:
    pass


@contextmanager
def loopback_only() -> Iterator[None]:
    """Any Ray started inside listens on loopback and contacts nothing.

    The constants cover a Ray that was imported earlier. The API server is the process that asks cloud
    metadata addresses who it is, even with the dashboard off. The two monitors would only slow the start.
    So would the full node agent, on a busy machine by so much that Ray gives up; a plain install has none.
    """
    from ray._private import node, ray_constants, utils

    with (
        mock.patch.dict(os.environ, _EMBEDDED_ENVIRONMENT),
        mock.patch.multiple(ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False),
        mock.patch.multiple(node.Node, start_api_server=_skip, start_monitor=_skip, start_log_monitor=_skip),
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),
    ):
        yield


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[str]:
    """Yield a description of the Ray in use. Only a Ray that was started or joined here is shut down."""
    with uninterrupted():  # half an import of Ray cannot be undone
        import ray

        from mgsbpso.distributed.nodes import NodeChecks

    with ExitStack() as stack:
        stack.enter_context(_no_automatic_start())
        if ray.is_initialized():
            description = "the Ray that was already running"
            if address or cpus:
                log.warning("Ray is already running, so %s is ignored.", "address" if address else "cpus")
        elif address:
            description = f"the Ray cluster at {_join(stack, address)}"
        else:
            _embed(stack, cpus)
            description = "an embedded Ray"
        NodeChecks().wait()
        yield description


@contextmanager
def _no_automatic_start() -> Iterator[None]:
    """A call made after Ray has stopped must fail, not start another Ray with the default settings.

    Sessions in several threads can end in any order, so only the last one restores Ray's own choice.
    """
    from ray._private import auto_init_hook

    with _sessions_lock:
        _saved_choices.append(auto_init_hook.enable_auto_connect)
        auto_init_hook.enable_auto_connect = False
    try:
        yield
    finally:
        with _sessions_lock:
            auto_init_hook.enable_auto_connect = _saved_choices.pop()


def _embed(stack: ExitStack, cpus: int | None) -> None:
    stack.enter_context(loopback_only())
    stack.enter_context(mock.patch.object(sys.modules[__name__], "_embedded", True))
    _provide_token()
    try:
        stack.enter_context(_tied_to_this_process())
        _start(
            stack, address="local", num_cpus=cpus, num_gpus=0, resources={"TPU": 0}, include_dashboard=False
        )
    except Exception as error:
        raise ClusterError(f"Ray could not start: {error}\nUse the local executor instead.") from error


@contextmanager
def _tied_to_this_process() -> Iterator[None]:
    """Ray's processes end when this one does, and not before. Left to Ray, some linger for a minute."""
    from ray._private import node, services

    if os.name != "posix":  # there, Ray has a job object do the same
        yield
        return
    with (
        guarded_group() as member,
        mock.patch.object(services, "ConsolePopen", member),
        mock.patch.object(node.Node, "start_reaper_process", _skip),
    ):
        yield


def _join(stack: ExitStack, address: str) -> str:
    from ray._private import ray_constants

    address = reach(address)
    if is_loopback(address):  # Ray would put this machine's outward address in its place
        stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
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
    from ray._private import utils, worker

    with (
        uninterrupted(),
        mock.patch.object(utils, "set_sigterm_handler", _skip),  # Ray's would exit without a checkpoint
        mock.patch.object(worker, "listen_error_messages", _skip),  # pages about faults that are recovered
    ):
        stack.callback(_stop)
        ray.init(**options, log_to_driver=False, logging_level=logging.ERROR)


def _stop() -> None:
    import ray

    with uninterrupted():
        ray.shutdown(wait_for_processes=True)


def _provide_token() -> None:
    """Ray would make the same file, but announce it, and abort where the home folder is read-only."""
    if {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        return
    try:
        path = Path.home() / ".ray" / "auth_token"
        if not path.exists():
            path.parent.mkdir(mode=0o700, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as private, suppress(FileExistsError):
                private.write(secrets.token_hex(32))
                private.flush()
                os.link(private.name, path)
    except (OSError, RuntimeError):
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
