"""The options of `load` are checked here, once."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from dataclasses import field as dataclass_field
from typing import Any

from mgsbpso.core.settings import one_of
from mgsbpso.data.columns import Columns
from mgsbpso.data.reading.grid import DECIMALS
from mgsbpso.data.sides.table import Context
from mgsbpso.dates import DATE_ORDERS
from mgsbpso.estimation.from_history import EstimationOptions

VALUES = ("prices", "returns", "percent")


@dataclass
class LoadOptions(EstimationOptions):
    """The options of `load`: how files are read, and the inherited ones on estimation."""

    values: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    field: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    id_column: str | None = None
    columns: Columns = dataclass_field(default_factory=Columns)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.columns = Columns.of(self.columns)
        if self.decimal in (".", ","):
            self.decimal = "point" if self.decimal == "." else "comma"
        for name, choices in (("values", VALUES), ("date_order", DATE_ORDERS), ("decimal", DECIMALS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("field", "sheet", "encoding", "id_column"):
            if getattr(self, name) is not None:
                setattr(self, name, str(getattr(self, name)))

    def context(self, assets: Collection[str], notes: list[str]) -> Context:
        """Return the part of these options that applies to a side table."""
        return Context(assets, self.encoding, notes, self.columns)

    def changed(self) -> dict[str, Any]:
        """Return the options that differ from their defaults.

        Of `columns`, only the headings that the files read so far have are included.
        """
        defaults = LoadOptions()
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "columns"}
        named = {role: list(headings) for role, headings in self.columns.found.items()}
        changed = {name: value for name, value in own.items() if value != getattr(defaults, name)}
        return changed | ({"columns": named} if named else {})
