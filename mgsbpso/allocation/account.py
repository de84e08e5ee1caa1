"""An account says what is held, wanted and charged, and what a choice of lots would leave.

Money is counted in exact fractions of the decimals that users wrote, so rounding never overdraws it.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mgsbpso.core.arrays import Flags, Floats, Ints

Exact = NDArray[np.object_]  # of Fractions


def exact(value: float) -> Fraction:
    """Return a float as the decimal that it prints as, so that 0.1 is one tenth."""
    return Fraction(repr(float(value)))


def _all_exact(values: Floats) -> Exact:
    return np.array([*map(exact, values)], dtype=object)


@dataclass(frozen=True, eq=False)
class Account:
    """An investor's cash, shares, target weights and fees.

    The arrays have an entry for each asset that is held or wanted. The methods take `lots`, the number of
    lots to buy of each asset, which is negative for a sale.
    """

    assets: list[str]
    target: Floats  # weights, negative where short
    price: Floats
    lot_size: Floats
    current: Floats  # shares
    fee: Floats  # per unit of value traded
    fixed_fee: Floats  # on a trade
    cash: float
    kept: Flags  # the portfolio leaves these holdings as they are, and trades are limited
    least_cash: float = 0.0  # as a share of wealth; negative where the portfolio borrows

    @cached_property
    def _exact(self) -> dict[str, Exact]:
        names = "price", "lot_size", "current", "fee", "fixed_fee"
        return {name: _all_exact(getattr(self, name)) for name in names}

    @property
    def wanted(self) -> Flags:
        return np.asarray(self.target != 0)

    @property
    def current_weights(self) -> Floats:
        return self.current * self.price / self.wealth

    @cached_property
    def wealth(self) -> float:
        """The cash plus the current shares' value, before fees. Every weight is a share of this."""
        return float(exact(self.cash) + (self._exact["current"] * self._exact["price"]).sum())

    def trades(self, lots: Ints) -> Exact:
        """Return the shares to buy. An unwanted asset is closed to the last share, whatever its lot."""
        whole = lots.astype(object) * self._exact["lot_size"]
        return np.where(self.wanted, whole, -self._exact["current"])

    def shares(self, lots: Ints) -> Floats:
        """Return the shares that are held after trading."""
        return np.asarray(self._exact["current"] + self.trades(lots), dtype=float)

    def values(self, lots: Ints) -> Floats:
        """Return what each holding is worth after trading."""
        return np.asarray(_all_exact(self.shares(lots)) * self._exact["price"], dtype=float)

    def amounts(self, lots: Ints) -> Exact:
        """Return the money spent on each trade before fees, which is negative for a sale."""
        return np.asarray(self.trades(lots) * self._exact["price"])

    def fees(self, lots: Ints) -> Exact:
        amounts = self.amounts(lots)
        return np.where(amounts != 0, abs(amounts) * self._exact["fee"] + self._exact["fixed_fee"], 0)

    def cash_left(self, lots: Ints) -> Fraction:
        return Fraction(exact(self.cash) - self.amounts(lots).sum() - self.fees(lots).sum())

    def spare_cash(self, lots: Ints) -> Fraction:
        """Return the cash left beyond the least that must stay. It is negative if the lots overspend."""
        return self.cash_left(lots) - exact(self.least_cash) * exact(self.wealth)

    def weights(self, lots: Ints) -> Floats:
        return self.values(lots) / self.wealth

    def drift(self, lots: Ints) -> float:
        """Return the sum of |weight - target| after trading."""
        return float(abs(self.weights(lots) - self.target).sum())
