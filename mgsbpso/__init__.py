"""Efficient frontiers of portfolios you can hold, by multi-guide set-based particle swarms.

Start with `load`, `Constraints` and `solve`. `backtest` shows how a strategy would have done, `allocate`
turns a portfolio into orders, and `select` searches the subsets of anything else.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mgsbpso.core import __version__
from mgsbpso.core.errors import ClusterError, InfeasibleError, InputError, MgsbpsoError, NotFoundError

if TYPE_CHECKING:
    from mgsbpso.allocation.allocate import Allocation, allocate
    from mgsbpso.backtests.result import Backtest
    from mgsbpso.backtests.runner import backtest, open_backtest
    from mgsbpso.front import Front
    from mgsbpso.loading.load import load
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.market import Market
    from mgsbpso.runs.folder import open_run
    from mgsbpso.runs.solve import resume, solve
    from mgsbpso.runs.sweep import sweep
    from mgsbpso.studies.results import Study, open_study
    from mgsbpso.studies.runner import study
    from mgsbpso.studies.tuning import tune
    from mgsbpso.subsets.result import Selection
    from mgsbpso.subsets.select import select

# Imported on first use, so that `mgsbpso --help` and Ray's workers load only what they need.
_HOMES = {
    "Allocation": "allocation.allocate",
    "Backtest": "backtests.result",
    "Constraints": "mandates.constraints",
    "Front": "front",
    "Market": "market",
    "Selection": "subsets.result",
    "Study": "studies.results",
    "allocate": "allocation.allocate",
    "backtest": "backtests.runner",
    "load": "loading.load",
    "open_backtest": "backtests.runner",
    "open_run": "runs.folder",
    "open_study": "studies.results",
    "resume": "runs.solve",
    "select": "subsets.select",
    "solve": "runs.solve",
    "study": "studies.runner",
    "sweep": "runs.sweep",
    "tune": "studies.tuning",
}

__all__ = [
    "Allocation",
    "Backtest",
    "ClusterError",
    "Constraints",
    "Front",
    "InfeasibleError",
    "InputError",
    "Market",
    "MgsbpsoError",
    "NotFoundError",
    "Selection",
    "Study",
    "__version__",
    "allocate",
    "backtest",
    "load",
    "open_backtest",
    "open_run",
    "open_study",
    "resume",
    "select",
    "solve",
    "study",
    "sweep",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mgsbpso' has no attribute {name!r}")
    return getattr(import_module(f"mgsbpso.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
