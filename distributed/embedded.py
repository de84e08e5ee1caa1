"""The conditions under which an embedded Ray runs: on loopback only, and no longer than its driver."""

import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from mgsbpso.distributed.signals import guarded_group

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


def ray_is_embedded() -> bool:
    return _embedded


def skip(*_: Any, **__: Any) -> None:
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
        mock.patch.multiple(node.Node, start_api_server=skip, start_monitor=skip, start_log_monitor=skip),
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),
    ):
        yield


@contextmanager
def embedding() -> Iterator[None]:
    """A Ray started inside is the embedded one."""
    _provide_token()
    with (
        loopback_only(),
        mock.patch.object(sys.modules[__name__], "_embedded", True),
        _tied_to_this_process(),
    ):
        # A job's runtime_env names files in another Ray. `loopback_only` puts the variable back.
        os.environ.pop("RAY_JOB_CONFIG_JSON_ENV_VAR", None)
        yield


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
        mock.patch.object(node.Node, "start_reaper_process", skip),
    ):
        yield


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
