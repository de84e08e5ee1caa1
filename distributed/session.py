"""Getting a Ray: the caller's, a cluster's, or an embedded one that stays on loopback."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

# A plain Ray listens on every interface and reports usage. These are read by the processes it starts.
_EMBEDDED_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
}


def ray_is_running() -> bool:
    """Whether the caller has started Ray, without paying for its import if not."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def loopback_only() -> Iterator[None]:
    """Any Ray started inside listens on loopback and contacts nothing.

    The constants cover a Ray that was imported earlier. The API server is the process that asks cloud
    metadata addresses who it is, even with the dashboard off.
    """
    from ray._private import node, ray_constants

    with (
        mock.patch.dict(os.environ, _EMBEDDED_ENVIRONMENT),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        mock.patch.object(node.Node, "start_api_server", lambda *_, **__: None),
    ):
        yield


@contextmanager
def _callers_sigterm() -> Iterator[None]:
    """`ray.init` replaces the handler, which would skip the checkpoint."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[str]:
    """Yield a description of the Ray in use. Only a Ray that was started or joined here is shut down."""
    import ray
    from ray._private import auto_init_hook

    with ExitStack() as stack:
        # A call that outlives the session must fail, not start a Ray with the default settings.
        stack.enter_context(mock.patch.object(auto_init_hook, "enable_auto_connect", False))
        if ray.is_initialized():
            yield "the Ray that was already running"
            return
        if address is None:
            stack.enter_context(loopback_only())
        stack.callback(ray.shutdown)
        with _callers_sigterm():
            if address is None:
                ray.init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    resources={"TPU": 0},
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                )
            else:
                ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        yield "an embedded Ray" if address is None else f"the Ray cluster at {address}"


def cluster_cpus() -> int:
    import ray

    return int(ray.cluster_resources().get("CPU", 0))
