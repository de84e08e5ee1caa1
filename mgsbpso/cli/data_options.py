"""The options of `load`, for every command that takes data. None means that one was not given."""

from typing import Annotated, Any

from mgsbpso.cli.placement_options import option


def _option(*flags: str, text: str, metavar: str | None = None) -> Any:
    return option("Data", text, metavar, *flags)


Covariance = Annotated[
    str | None,
    _option(
        "--covariance",
        metavar="NAME",
        text="sample, ledoit-wolf, or auto (default), which shrinks when assets outnumber periods.",
    ),
]
LogReturns = Annotated[bool | None, _option("--log-returns", text="Use log returns, not simple returns.")]
HalfLife = Annotated[
    float | None,
    _option(
        "--half-life", metavar="PERIODS", text="Halve a return's weight with every so many periods of age."
    ),
]
Uneven = Annotated[
    str | None,
    _option(
        "--uneven",
        metavar="RULE",
        text="For uneven histories: trim the dates, drop short assets, or auto (default): keep most data.",
    ),
]
PeriodsPerYear = Annotated[
    float | None,
    _option("--periods-per-year", metavar="N", text="For annualised figures. Default: from the dates."),
]
Values = Annotated[
    str | None,
    _option(
        "--values", metavar="KIND", text="What the numbers are: prices, returns (0.01) or percent (1.0)."
    ),
]
DateOrder = Annotated[
    str | None, _option("--date-order", metavar="ORDER", text="How to read 01/02/03: dmy, mdy or ymd.")
]
Decimal = Annotated[
    str | None, _option("--decimal", metavar="MARK", text="The decimal mark: point or comma.")
]
Field = Annotated[
    str | None,
    _option(
        "--field", metavar="NAME", text="The column to read for each asset. Default: the adjusted close."
    ),
]
Sheet = Annotated[
    str | None,
    _option(
        "--sheet", metavar="NAME", text="A sheet's name, or a stacked table's number. Default: the first."
    ),
]
Encoding = Annotated[
    str | None, _option("--encoding", metavar="NAME", text="A text file's encoding, such as cp1251.")
]

LOAD_OPTIONS = (
    "covariance",
    "log_returns",
    "half_life",
    "uneven",
    "periods_per_year",
    "values",
    "date_order",
    "decimal",
    "field",
    "sheet",
    "encoding",
)
