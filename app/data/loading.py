"""`load`: from a name, a file, several files or a folder to a market."""

from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.demo import demo_market, demo_size
from mgsbpso.data.named import MARKETS, find_named
from mgsbpso.data.orlib import is_orlib, parse_orlib
from mgsbpso.market import Market


def load(data: Any, **options: Any) -> Market:
    """Read a market."""
    name = str(data[0] if isinstance(data, list | tuple) else data)
    if size := demo_size(name):
        market = demo_market(size, name)
    else:
        path = find_named(name) if name in MARKETS else Path(name).absolute()
        if not path.is_file():
            raise InputError(f"{name}: no such file.")
        if is_orlib(text := path.read_text()):
            market = Market.from_moments(*parse_orlib(text), name=Path(name).stem, periods_per_year=52)
        else:
            frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
            market = Market.from_prices(frame, name=path.stem, **options)
        name = name if name in MARKETS else str(path)
    market._source = {"data": [name], **options}
    return market
