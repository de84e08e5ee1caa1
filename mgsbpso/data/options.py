"""The options of `load`, checked once."""

from dataclasses import asdict, dataclass
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of
from mgsbpso.data.reading.grid import DECIMALS
from mgsbpso.dates import DATE_ORDERS
from mgsbpso.estimation.estimators import ESTIMATORS
from mgsbpso.estimation.gaps import UNEVEN
from mgsbpso.estimation.inputs import positive_or_none
from mgsbpso.wording import quoted

VALUES = ("prices", "returns", "percent")


@dataclass
class Options:
    covariance: str = "auto"
    log_returns: bool = False
    half_life: float | None = None
    uneven: str = "auto"
    periods_per_year: float | None = None
    values: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    field: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        one_of("covariance", self.covariance, ESTIMATORS)
        one_of("uneven", self.uneven, UNEVEN)
        if self.log_returns not in (True, False):
            raise InputError(f"log_returns must be True or False, not {quoted(self.log_returns)}.")
        self.log_returns = bool(self.log_returns)
        self.half_life = positive_or_none("half_life", self.half_life)
        self.periods_per_year = positive_or_none("periods_per_year", self.periods_per_year)
        if self.decimal in (".", ","):
            self.decimal = "point" if self.decimal == "." else "comma"
        for name, choices in (("values", VALUES), ("date_order", DATE_ORDERS), ("decimal", DECIMALS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("field", "sheet", "encoding"):
            if getattr(self, name) is not None:
                setattr(self, name, str(getattr(self, name)))

    def changed(self) -> dict[str, Any]:
        defaults = asdict(Options())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    def estimation(self) -> dict[str, Any]:
        """Those that `Market.from_prices` and `Market.from_returns` take."""
        names = ("covariance", "log_returns", "half_life", "uneven", "periods_per_year")
        return {name: getattr(self, name) for name in names}
