"""Every private name of Ray that this package replaces, and why. Ray has no public way to do any of it."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from typing import Any

from mgsbpso.core.errors import ClusterError


class UnguardedError(ClusterError):
    """This version of Ray cannot be kept on loopback."""


def _skip(*_: Any, **__: Any) -> None:
    pass


# Guards, without which an embedded Ray does not start. Ray reads the constants once, when it is imported.
ON_LOOPBACK = {"ray_constants:ENABLE_RAY_CLUSTER": False}
NO_AUTOMATIC_START = {"auto_init_hook:enable_auto_connect": False}  # of a default Ray, by a late call
GUARDS = ON_LOOPBACK | {
    "ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,  # workers would download packages
    "node:Node.start_api_server": _skip,  # it asks cloud metadata addresses who it is, even with no dashboard
    "utils:get_dashboard_dependency_error": ImportError,  # the full node agent serves metrics
}
# These two are not needed for safety, so a Ray that lacks them may still start.
NO_SIGTERM_OR_ERROR_HANDLERS = {
    "utils:set_sigterm_handler": _skip,  # Ray's would exit without a checkpoint
    "worker:listen_error_messages": _skip,  # it prints pages about faults that are recovered
}
PROCESS_STARTER = "services:ConsolePopen"  # the Popen with which Ray starts its processes


def _owner(name: str) -> tuple[Any, str] | None:
    """The object in `ray._private` that holds "module:name", and the attribute, or None if it is missing."""
    module, path = name.split(":")
    inner, _, attribute = path.rpartition(".")
    try:
        owner = resolve_name(f"ray._private.{module}:{inner}")
    except (ImportError, AttributeError):
        return None
    return (owner, attribute) if hasattr(owner, attribute) else None


def require(names: Mapping[str, Any]) -> None:
    """Raise UnguardedError unless the installed Ray has all of these private names."""
    import ray

    if missing := [name for name in names if not _owner(name)]:
        raise UnguardedError(
            f"Ray {ray.__version__} has no {missing[0]}, without which it could reach beyond this machine. "
            "Upgrade mgsbpso, install an earlier Ray, or start Ray yourself and give its address."
        )


@contextmanager
def replaced(values: Mapping[str, Any]) -> Iterator[None]:
    """Give Ray's private names these values during the block. A name that this Ray lacks is skipped."""
    with ExitStack() as stack:
        for name, value in values.items():
            if place := _owner(name):
                stack.callback(setattr, *place, getattr(*place))
                setattr(*place, value)
        yield
