"""What a risk measure other than variance provides."""

from typing import Protocol

from mgsbpso.core.arrays import Ints


class Risk(Protocol):
    """A measure of risk that kernels call through a function pointer."""

    name: str
    parameter: float
    solvable: bool  # by an exact solver

    def address(self, assets: Ints) -> int:
        """Where kernels find `double risk(double *values, int64 count, double parameter)`.

        The values are the portfolio's return in each period, which the function may reorder, or, for a
        problem with no scenarios, the weights of `assets`. The address is good while that array lives.
        """

    def raise_failure(self) -> None:
        """Raise whatever went wrong inside a kernel, which cannot raise it."""
