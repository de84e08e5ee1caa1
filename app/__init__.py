"""Efficient frontiers of portfolios you can hold, by multi-guide set-based particle swarms."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mgsbpso.core import __version__
from mgsbpso.core.errors import ClusterError, InfeasibleError, InputError, MgsbpsoError, NotFoundError

if TYPE_CHECKING:
    from mgsbpso.data.loading import load
    from mgsbpso.front import Front
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.market import Market
    from mgsbpso.runs.folder import open_run
    from mgsbpso.solving import resume, solve

# Imported on first use, so that `mgsbpso --help` and Ray's workers load only what they need.
_HOMES = {
    "Constraints": "mandates.constraints",
    "Front": "front",
    "Market": "market",
    "load": "data.loading",
    "open_run": "runs.folder",
    "resume": "solving",
    "solve": "solving",
}

__all__ = [
    "ClusterError",
    "Constraints",
    "Front",
    "InfeasibleError",
    "InputError",
    "Market",
    "MgsbpsoError",
    "NotFoundError",
    "__version__",
    "load",
    "open_run",
    "resume",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mgsbpso' has no attribute {name!r}")
    return getattr(import_module(f"mgsbpso.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
