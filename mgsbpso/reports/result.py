"""What reports read of a front. `Front` draws itself with them, so they cannot import it."""

from collections.abc import Sequence
from typing import Protocol

import pandas as pd

from mgsbpso.market import Market
from mgsbpso.run_info import RunInfo


class Result(Protocol):
    """The attributes of `Front`, which describes them."""

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def weights(self) -> pd.DataFrame: ...

    @property
    def market(self) -> Market: ...

    @property
    def history(self) -> pd.DataFrame: ...

    @property
    def notes(self) -> list[str]: ...

    @property
    def info(self) -> RunInfo: ...

    @property
    def runs(self) -> Sequence["Result"]: ...

    @property
    def evaluations(self) -> int: ...

    @property
    def minimum_variance(self) -> int: ...

    @property
    def sharpe(self) -> "pd.Series[float]": ...

    @property
    def best_sharpe(self) -> int | None: ...

    @property
    def active_weights(self) -> pd.DataFrame | None: ...

    def __len__(self) -> int: ...
