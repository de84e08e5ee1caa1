"""Tables that give the means and the covariance themselves."""

from itertools import pairwise

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.estimation.inputs import aligned, names_from
from mgsbpso.data.layouts import locating, words
from mgsbpso.data.reading.cells import EMPTY, MISSING, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.data.wording import listed
from mgsbpso.files import unguard_text

# A role (mean, volatility or matrix) with its numbers.
Piece = tuple[str, pd.DataFrame]


def read_pieces(grid: Grid, decimal: str | None, notes: list[str]) -> list[Piece]:
    """The vectors and matrices in a grid; none if it is something else, such as a history."""
    if (
        not (grid.kinds == NUMBER).any()
        or len(locating.date_columns(grid))
        or locating.dates_across(grid) is not None
    ):
        return []
    first = int(grid.codes.any(axis=0).argmax())
    labels, rest = grid.codes[:, first], grid.kinds[:, first + 1 :]
    has_figures = (grid.kinds == NUMBER).any(axis=1)
    is_header = ((rest == TEXT).sum(axis=1) > (rest == NUMBER).sum(axis=1)) | ~has_figures
    # Names such as 0005 look like figures, but they come again as the labels of rows.
    echoed = np.isin(grid.codes[:, first + 1 :], labels[labels > 0]) & (rest > EMPTY)
    is_header |= (echoed.sum(axis=1) > (rest > EMPTY).sum(axis=1) / 2) & (grid.kinds[:, first] != NUMBER)
    is_header |= (grid.kinds[:, first] == EMPTY) & (np.arange(len(labels)) == 0)
    edges = np.flatnonzero(np.diff(np.r_[True, is_header, True]))
    pieces = []
    for start, end in list(pairwise(edges))[::2]:
        rows = np.arange(start, end)
        header = grid.row(start - 1) if start else [""] * grid.codes.shape[1]
        found = _labelled(grid, rows, first, header, decimal, notes) or _bare(
            grid, rows, header, decimal, notes
        )
        if not found and len(rows) > 2:
            return []
        pieces += found
    return pieces


def _frame(
    grid: Grid, rows: Ints, columns: Ints, header: list[str], decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    names = [unguard_text(header[column]) for column in columns]
    mark = grid.decimal_mark(grid.codes[np.ix_(rows, columns)], decimal, notes)
    values, percent = grid.numbers(rows, columns, names, mark)
    return pd.DataFrame(np.where(percent, values / 100, values), columns=names)


def _role(heading: str) -> str:
    if words.known(heading, words.MEANS):
        return "mean"
    return "volatility" if words.known(heading, words.DEVIATIONS) else ""


def _labelled(
    grid: Grid, rows: Ints, first: int, header: list[str], decimal: str | None, notes: list[str]
) -> list[Piece]:
    """A table whose rows start with an asset's name."""
    columns = first + 1 + np.flatnonzero((grid.kinds[rows, first + 1 :] == NUMBER).any(axis=0))
    labels = [unguard_text(text) for text in grid.texts(grid.codes[rows, first])]
    if (
        not len(columns)
        or words.known(header[first], words.DATES)
        or len(set(labels)) < len(labels) / 2 + 0.5
    ):
        return []
    headings, names = [unguard_text(header[column]) for column in columns], set(labels)
    are_words = np.isin(grid.kinds[rows, first], (TEXT, MISSING)).any()
    shared = sum(heading in names for heading in headings)
    is_matrix = shared > (len(headings) - 2) / 2 and shared > (len(labels) - 2) / 2 and shared > 0
    is_matrix &= are_words or shared == len(labels) or any(map(_role, headings))
    is_named = (
        are_words
        or words.known(header[first], words.TICKERS)
        or any(text.startswith("0") and text.isdecimal() and text != "0" for text in labels)
    )
    is_vector = (is_named or not header[first]) and any(_role(heading) == "mean" for heading in headings)
    is_vector |= bool(is_named) and len(columns) == 1 and not words.known(headings[0], words.PRICES)
    if not (is_matrix or is_vector or all(map(_role, labels))):
        return []

    frame = _frame(grid, rows, columns, header, decimal, notes).set_axis(labels)
    row_roles = (
        ["" if label in set(headings) & names else _role(label) for label in labels]
        if any(map(_role, labels))
        else [""] * len(labels)
    )
    column_roles = ["" if heading in names else _role(heading) for heading in headings]
    if not is_matrix and len(columns) == 1 and not any(column_roles + row_roles):
        notes.append(f"Took the column {headings[0] or 'of numbers'} as the means.")
        column_roles = ["mean"]
    asset_rows, asset_columns = np.array(row_roles) == "", np.array(column_roles) == ""
    pieces = [(role, frame.iloc[asset_rows, [at]]) for at, role in enumerate(column_roles) if role]
    pieces += [(role, frame.iloc[[at], asset_columns].T) for at, role in enumerate(row_roles) if role]
    return [*pieces, ("matrix", frame.iloc[asset_rows, asset_columns])] if is_matrix else pieces


def _bare(grid: Grid, rows: Ints, header: list[str], decimal: str | None, notes: list[str]) -> list[Piece]:
    """One row of means, or a symmetric matrix, under a header of names."""
    columns = np.flatnonzero(grid.codes[rows].any(axis=0))
    codes = grid.codes[np.ix_(rows, columns)]
    is_matrix = len(rows) == len(columns) > 1 and np.mean(codes == codes.T) > 0.9
    named = all(header[column] and not words.known(header[column], words.DATES) for column in columns)
    if not (
        named and (grid.cells.kinds[codes] == NUMBER).all() and (is_matrix or len(rows) == 1 < len(columns))
    ):
        return []
    frame = _frame(grid, rows, columns, header, decimal, notes)
    return [("matrix", frame.set_axis(frame.columns))] if is_matrix else [("mean", frame.T)]


def assemble(pieces: list[Piece]) -> tuple["pd.Series[float]", pd.DataFrame]:
    """The means and the covariance."""
    roles = [role for role, _ in pieces]
    if repeated := {role for role in roles if roles.count(role) > 1}:
        raise InputError(f"found more than one {listed(sorted(repeated))}. Give one of each.")
    found = dict(pieces)
    if "matrix" not in found:
        raise InputError(
            "found a value for each name, but no dates and no covariance matrix. Give a history with a column "
            "of dates, or add a matrix whose rows and columns are named like the means."
        )
    if "mean" not in found:
        raise InputError(
            "found a covariance matrix but no means. Add a column headed mean, or a second file."
        )
    mean, matrix = found["mean"].iloc[:, 0], found["matrix"]
    names = names_from(len(mean), list(mean.index))
    if matrix.index.is_unique and sorted(matrix.index) == sorted(matrix.columns):
        matrix = matrix[matrix.index]
        missing = matrix.isna().to_numpy()
        above = np.triu(np.ones_like(missing), 1)
        if len(matrix) > 1 and ((missing == above).all() or (missing == above.T).all()):
            matrix = matrix.fillna(matrix.T)
    values = aligned(matrix, "covariance", names, names)
    if np.allclose(np.diag(values), 1, rtol=0, atol=1e-6):
        if "volatility" not in found:
            raise InputError(
                "the matrix has ones on its diagonal, so it holds correlations. Add a column headed volatility, "
                "or give the covariance."
            )
        deviations = aligned(found["volatility"].iloc[:, 0], "volatility", names)
        if deviations.min() < 0:
            raise InputError(f"the volatility of {names[deviations.argmin()]} is negative. Correct it.")
        values = values * np.outer(deviations, deviations)
    return mean, pd.DataFrame(values, index=names, columns=names)
