"""`solve` and `resume`."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from inspect import signature
from pathlib import Path
from typing import Any

from mgsbpso.core import __version__
from mgsbpso.core.compiled import on_compile
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.distributed.signals import reliable_interrupts
from mgsbpso.front import Front
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market, details_of
from mgsbpso.run_info import RunInfo
from mgsbpso.runs.array_files import reading
from mgsbpso.runs.conductor import Status
from mgsbpso.runs.folder import (
    INFO,
    MARKET,
    install,
    locked,
    open_run,
    prepare,
    read_info,
    refuse_overwriting,
    with_targets_as_given,
    workplace,
)
from mgsbpso.runs.job import Job, ProofInterrupted, library_versions
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import Plan, make_plan
from mgsbpso.runs.proving import wanted_prover
from mgsbpso.runs.stored_market import market_digest, read_market, write_market

log = logging.getLogger("mgsbpso")


def solve(
    market: Market,
    constraints: Constraints | None = None,
    *,
    algorithm: str = "mgsbpso",
    inner: str = "auto",
    risk: str | Callable[..., float] = "variance",
    confidence: float = 0.95,
    points: int = 50,
    target_returns: Iterable[float] | None = None,
    target_volatilities: Iterable[float] | None = None,
    target_risks: Iterable[float] | None = None,
    risk_free: float = 0.0,
    annual: bool = False,
    bound: bool | None = None,
    prove: bool | float = False,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    runs: int = 1,
    islands: int | None = None,
    topology: str | None = None,
    migration_interval: int | None = None,
    migrants: int | None = None,
    options: Mapping[str, Any] | None = None,
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    on_status: Callable[[Status], None] | None = None,
) -> Front:
    """Find the efficient frontier. Without a time limit, a seed gives the same front on any executor.

    Args:
        market: From `load` or `Market.from_...`.
        constraints: Limits on what is held. By default, long-only and fully invested.
        algorithm: "mgsbpso", "mgpso", "sbpso", "nsga2" or "spea2".
        inner: MGSBPSO's weight optimiser: "mgpso" as in the paper, "exact", or "auto": exact if it can.
        risk: "variance", "semivariance", "cvar", "tracking-error" from the market's benchmark, or a
            function of an array of weights in the market's order.
        confidence: CVaR's level.
        points: How many portfolios to spread along the frontier.
        target_returns: Instead of points, one portfolio for each of these, in order, returning at least it.
        target_volatilities: Instead, the highest return within each of these.
        target_risks: The same for any risk, in the unit of the table's risk column.
        risk_free: The rate for Sharpe ratios, and for the cash that a budget leaves or borrows.
        annual: The rate and the targets are per year, not per period. The front's tables stay per period.
        bound: Whether to report gaps to a lower bound. By default, up to 5,000 assets.
        prove: Go on by branch and bound until every gap is at most 0.01%, or at most this share. That can
            take very long. A time limit or Ctrl-C ends it with the gaps so far, and `resume` continues it.
        evaluations: The budget of each run. By default exact weights stop when the front stops improving,
            and the paper's algorithms take 250,000.
        time_limit: Seconds after which the best front so far is returned, with a note. Compiling is extra.
        seed: Decides every random draw.
        runs: Independent runs. The front is the best of all, and `front.runs` has each.
        islands: Parts into which each run divides its particles and its front, to search on several CPUs.
            By default it is chosen from the problem, never from the machine.
        topology: Who sends migrants to whom: "full" (the default), "ring" or "none".
        migration_interval: Rounds between migrations. By default few, if rounds are long.
        migrants: Portfolios that an island receives in each.
        options: The algorithm's own settings, such as {"swarm_size": 25}.
        executor: "local", "ray", or "auto", which moves to Ray once a job proves long enough to repay it.
        address: Of a Ray cluster to join.
        cpus: For the embedded Ray. By default, all.
        out: A run folder for results and checkpoints.
        overwrite: Replace a run that is already in `out`.
        on_status: Called with each round's row of the history. On Ray, rows come a few at a time.
            During a proof it gets the last row again, with the proof's progress as `proof`.

    Raises:
        InputError: The data or settings cannot be used.
        InfeasibleError: No portfolio satisfies the constraints, or reaches a target.

    Returns:
        A `Front`, with a table of the portfolios' figures and one of their weights.

    Example:
        >>> import mgsbpso
        >>> limits = mgsbpso.Constraints(max_assets=5, min_weight=0.05)
        >>> front = mgsbpso.solve(mgsbpso.load("demo:30"), limits, points=10)
        >>> int(front.table["holdings"].max())
        5
    """
    began = time.time()
    placement = Placement(executor, address, cpus)
    plan = make_plan(
        market,
        constraints,
        algorithm=algorithm,
        inner=inner,
        risk=risk,
        confidence=confidence,
        points=points,
        target_returns=target_returns,
        target_volatilities=target_volatilities,
        target_risks=target_risks,
        risk_free=risk_free,
        annual=annual,
        bound=bound,
        prove=prove,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        runs=runs,
        islands=islands,
        topology=topology,
        migration_interval=migration_interval,
        migrants=migrants,
        options=options,
    )
    try:
        return _run(plan, placement, began, out, overwrite, on_status)
    except ProofInterrupted as interruption:
        return interruption.front


def _run(
    plan: Plan,
    placement: Placement,
    began: float,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    on_status: Callable[[Status], None] | None,
) -> Front:
    """Run a plan, in its folder if it has one."""
    with reliable_interrupts(), announcing_compiles():
        if out is None:
            return Job(plan, None, began).run(placement, on_status)
        folder = Path(out)
        if not overwrite and os.path.exists(folder / INFO):  # noqa: PTH110 (Path.exists can raise)
            with locked(folder):  # of the two refusals, a run in progress matters more
                refuse_overwriting(folder)
        _ = plan.algorithm, wanted_prover(plan)  # a mistake must surface before the folder is touched
        with locked(folder):
            if not overwrite:
                refuse_overwriting(folder)
            place = prepare(folder)
            write_market(place / MARKET, plan.market)
            return Job(plan, place, began, folder).run(placement, on_status)


def check_keywords(caller: str, settings: Mapping[str, Any]) -> None:
    """Refuse keywords that `solve` does not have, for functions that pass theirs on to a search."""
    known = [
        name for name in signature(solve).parameters if name not in ("market", "constraints", "on_status")
    ]
    for name in settings.keys() - set(known):
        raise InputError(f"{caller} has no argument {name!r}. {suggestion(name, known)}")


def resume(
    folder: str | os.PathLike[str],
    *,
    risk: Callable[..., float] | None = None,
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    on_status: Callable[[Status], None] | None = None,
) -> Front:
    """Continue an unfinished run to the front that it would have reached undisturbed.

    An unfinished proof gets its time limit anew. A finished run is only opened.

    Args:
        folder: One that `solve` was given as `out`.
        risk: Your own risk function, if the run used one. Code is never stored.
        executor: As for `solve`, and so are `address`, `cpus` and `on_status`.

    Example:
        >>> import mgsbpso
        >>> _ = mgsbpso.solve(mgsbpso.load("demo:20"), points=5, out="run")  # or one that Ctrl-C has ended
        >>> mgsbpso.resume("run").info["status"]
        'finished'
    """
    began, folder, placement = time.time(), Path(folder), Placement(executor, address, cpus)
    if workplace(folder) == folder and read_info(folder)["status"] == "finished":  # it may be read-only
        log.info("%s is already finished.", folder)
        return open_run(folder)
    try:
        with locked(folder), reliable_interrupts(), announcing_compiles():
            place = workplace(folder)
            info = read_info(place)
            if info["status"] == "finished":
                install(place, folder)
                return open_run(folder)
            return Job(_stored_plan(place, info, risk), place, began, folder).run(placement, on_status)
    except ProofInterrupted as interruption:
        return interruption.front


def _stored_plan(folder: Path, info: RunInfo, risk: Callable[..., float] | None) -> Plan:
    """The plan of a stored run, with a note for each library that has changed since it began."""
    market = read_market(folder / MARKET)
    _refuse_changed_input(
        market, info["input_digest"], info.get("versions", {}).get("mgsbpso") == __version__
    )
    with reading(folder / INFO, "Restore it, or start a new run."):
        if (info["settings"]["risk"] == "custom") != (risk is not None):
            raise InputError(
                f"{folder}: pass risk= to mgsbpso.resume if, and only if, the run used your own function."
            )
        changes = []
        for name, was in info.get("versions", {}).items():
            if (now := library_versions().get(name, was)) != was:
                changes.append(f"The run began with {name} {was}, not {now}, so its front may differ.")
                log.warning("%s", changes[-1])
        settings = with_targets_as_given(info, market)["settings"] | ({"risk": risk} if risk else {})
        plan = make_plan(market, Constraints(**info["constraints"]), is_stored=True, **settings)
        plan.notes.extend(changes)
        return plan


def announcing_compiles() -> AbstractContextManager[None]:
    """A block in which the user is told, once, if kernels have to be compiled."""
    return on_compile(lambda: log.warning("Compiling kernels: first run only, under a minute."))


def _refuse_changed_input(market: Market, digest: str, is_same_release: bool) -> None:
    """Raise an error if the stored market, or the files that it came from, are no longer what they were."""
    from mgsbpso.loading.load import load_described  # the readers are slow to import

    if market_digest(market) != digest:
        raise InputError(f"{MARKET} is not the market that {INFO} describes. Restore it, or start a new run.")
    source = details_of(market).source or {}
    data = source.get("data", [])
    if not data or not all(Path(item).is_absolute() for item in data):  # in memory, or a named market
        return
    benchmark = source.get("benchmark")
    data = [*data, benchmark] if isinstance(benchmark, str) and Path(benchmark).is_absolute() else data
    if not all(Path(item).exists() for item in data):
        log.warning("%s is gone: continuing with the copy in the run folder.", ", ".join(data))
    elif not is_same_release:  # it may have read the files differently
        log.warning("An earlier release read the input: continuing with the copy in the run folder.")
    elif market_digest(load_described(source)) != digest:
        raise InputError(
            f"The input has changed since this run began: {', '.join(data)}. Restore it, move it away to "
            "continue on the run folder's copy, or start a new run."
        )
