"""The types of `solve`'s keywords where they travel together, and of `Front.info`, which is run.json."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

# How run.json says that only the least risky portfolio was wanted, in a form that `solve` can repeat.
LEAST_RISK_AS_TARGETS = (-1e6,)


class SearchKeywords(TypedDict, total=False):
    """The keywords of `solve` that decide a front. Its docstring says what each means."""

    algorithm: str
    inner: str
    risk: str | Callable[..., float]  # stored as "custom" if it is a function
    confidence: float
    points: int
    target_returns: Sequence[float] | None
    target_volatilities: Sequence[float] | None
    target_risks: Sequence[float] | None
    risk_free: float
    annual: bool
    bound: bool | None
    prove: bool | float
    evaluations: int | None
    time_limit: float | None
    seed: int
    runs: int
    islands: int | None
    topology: str | None
    migration_interval: int | None
    migrants: int | None
    options: Mapping[str, Any] | None


class SolveKeywords(SearchKeywords, total=False):
    """The keywords of `solve` that a command passes on: `SearchKeywords`, and where and how it runs."""

    executor: str
    address: str | None
    cpus: int | None
    overwrite: bool


class ProofInfo(TypedDict):
    """How far a branch and bound has come."""

    gap: float  # that it aims at
    proven: int  # portfolios
    nodes: int


class RunInfo(TypedDict, total=False):
    """What is known of a run, apart from its tables."""

    format_version: int
    status: str  # "running", "interrupted", "unproven" or "finished"
    method: str
    data: dict[str, Any] | None  # the keywords of `load`
    constraints: dict[str, Any]  # the keywords of `Constraints`
    settings: SearchKeywords
    input_digest: str
    seed: int
    versions: dict[str, str]
    executor: str
    evaluations: int
    seconds: float
    cut_short: bool  # by a time limit or a budget
    independent_searches: int
    agreeing_searches: int  # of those, the ones that came within 0.1% of the front
    unsettled: bool  # too few of them agree, on a problem with many local optima
    proof: ProofInfo
    run: int  # its number, in the front of one of several runs
    notes: list[str]  # in run.json only
    each_run: list[dict[str, Any]]  # likewise: each run's number, evaluations and notes
