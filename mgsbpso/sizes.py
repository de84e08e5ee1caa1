"""Data beyond these sizes is refused at once, rather than after memory runs out."""

from mgsbpso.core.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ASSETS = 200_000
MAX_PERIODS = 1_000_000
MAX_CELLS = 200_000_000
MAX_MAGNITUDE = 1e30  # sums of fourth powers of such numbers, and of their ratios, stay finite


def check_size(*, size: int = 0, assets: int = 0, periods: int = 0, cells: int = 0) -> None:
    """Refuse a count that is over its limit. `size` is in bytes."""
    for count, limit, unit in (
        (size, MAX_BYTES, "bytes"),
        (assets, MAX_ASSETS, "assets"),
        (periods, MAX_PERIODS, "periods"),
        (max(cells, assets * periods), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {unit} is over the limit of {limit:,}. Use a part of the data.")
