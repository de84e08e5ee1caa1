"""Write files atomically, and write and read CSV files in which users' text stays text."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.core.errors import InputError

# A spreadsheet runs a cell that starts like this. Leading apostrophes count, so that guarding is reversible.
_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")
# Later versions are exact by themselves, and warn of this option.
_EXACT_FLOATS: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]
    else {}
)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` whole or not at all."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Earlier files are whole. "
            "Free some space or choose a folder that you may write to."
        ) from error


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write the columns of `table`, with floats that read back exactly and text that no spreadsheet runs."""
    guarded = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        guarded[column] = table[column].map(lambda cell: guard_text(cell) if isinstance(cell, str) else cell)
    write_atomically(path, guarded.to_csv(index=False, lineterminator="\r\n"))


def read_csv(path: Path, text_columns: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read back what `write_csv` wrote."""
    try:
        converters = dict.fromkeys(text_columns, unguard_text)
        return pd.DataFrame(
            pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""], **_EXACT_FLOATS)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({error}). Restore the file, or run again.") from error
