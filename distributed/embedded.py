"""The conditions under which an embedded Ray runs: on loopback only, and no longer than its driver.

An *embedded* Ray is one that mgsbpso starts on this machine for its own use.
"""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from mgsbpso.distributed.internals import GUARDS, NO_AUTOMATIC_START, PROCESS_STARTER, replaced, require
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
JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # set by Ray Jobs, for the driver of that job alone
_embedded = False


def ray_is_embedded() -> bool:
    """Whether this process is inside `embedding`, and so drives a Ray that it started itself."""
    return _embedded


@contextmanager
def loopback_only() -> Iterator[None]:
    """Keep any Ray started inside on loopback, contacting nothing. Raises UnguardedError if it cannot."""
    require(GUARDS | NO_AUTOMATIC_START)
    with _environment(_EMBEDDED_ENVIRONMENT), replaced(GUARDS):
        yield


@contextmanager
def embedding() -> Iterator[None]:
    """Make a Ray started inside the embedded one, whose processes end when this one does."""
    global _embedded
    with (
        loopback_only(),
        _environment({JOB_CONFIG: None}),
        # Left to Ray, some linger for a minute. On Windows it has a job object do the same.
        guarded_group() if os.name == "posix" else nullcontext() as member,
        replaced({PROCESS_STARTER: member} if member else {}),
    ):
        _provide_token()
        _embedded = True
        try:
            yield
        finally:
            _embedded = False


@contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set environment variables for the block. None removes one."""

    def apply(chosen: Mapping[str, str | None]) -> None:
        for name, value in chosen.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    apply(values)
    try:
        yield
    finally:
        apply(before)


def _provide_token() -> None:
    """Make sure that Ray has an authentication token, in its usual file or else in the environment.

    Ray would make the same file, but announce it, and abort where the home folder is read-only.
    """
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
