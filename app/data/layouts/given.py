"""Tables that give the means and the covariance themselves."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.estimation.inputs import aligned, names_from
from mgsbpso.data.layouts import locating, words
from mgsbpso.data.reading.cells import EMPTY, NUMBER, TEXT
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
    for start, end in list(pairwise(edges.tolist()))[::2]:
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
    """A table whose rows start with an asset's name, or with a word such as mean."""
    columns = first + 1 + np.flatnonzero((grid.kinds[rows, first + 1 :] == NUMBER).any(axis=0))
    labels = [unguard_text(text) for text in grid.texts(grid.codes[rows, first])]
    if not len(columns) or words.known(header[first], words.DATES) or 2 * len(set(labels)) <= len(labels):
        return []
    headings = [unguard_text(header[column]) for column in columns]
    shared = set(labels) & set(headings)
    row_roles = np.array(["" if label in shared else _role(label) for label in labels])
    column_roles = np.array(["" if heading in shared else _role(heading) for heading in headings])
    asset_rows, asset_columns = row_roles == "", column_roles == ""
    are_names = words.known(header[first], words.TICKERS) or _are_names(labels)

    is_matrix = 0 < len(shared) == asset_rows.sum() == asset_columns.sum()
    is_matrix |= bool(are_names) and 0 < 2 * len(shared) >= max(asset_rows.sum(), asset_columns.sum())
    is_lone = len(columns) == 1 and asset_rows.all() and not words.known(headings[0], words.PRICES)
    if are_names and is_lone and asset_columns.all() and not is_matrix:
        notes.append(f"Took the column {headings[0] or 'of numbers'} as the means.")
        column_roles = np.array(["mean"])
    is_vector = bool(are_names or not header[first]) and "mean" in column_roles
    if not (is_matrix or is_vector or not asset_rows.any()):
        return []

    frame = _frame(grid, rows, columns, header, decimal, notes).set_axis(labels)
    pieces = [(str(role), frame.iloc[asset_rows, [at]]) for at, role in enumerate(column_roles) if role]
    pieces += [(str(role), frame.iloc[[at], asset_columns].T) for at, role in enumerate(row_roles) if role]
    return [*pieces, ("matrix", frame.iloc[asset_rows, asset_columns])] if is_matrix else pieces


def _are_names(labels: list[str]) -> bool:
    """False of values, and of periods such as 1, 2, 3 or T1, T2, T3."""
    stems = {re.sub(r"[-+.,%\d ]|(?<=\d)[eE]", "", label) for label in labels}
    return len(stems - {""}) > 1 or any(re.fullmatch(r"\D+|0\d+", label) for label in labels if label)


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
            "found a value for each name, but no dates and no covariance matrix. Give a history with "
            "dates, or add a matrix whose rows and columns are named like the means."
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
                "the matrix has ones on its diagonal, so it holds correlations. Add a column headed "
                "volatility, or give the covariance."
            )
        deviations = aligned(found["volatility"].iloc[:, 0], "volatility", names)
        if deviations.min() < 0:
            raise InputError(f"the volatility of {names[deviations.argmin()]} is negative. Correct it.")
        values = values * np.outer(deviations, deviations)
    return mean, pd.DataFrame(values, index=names, columns=names)
