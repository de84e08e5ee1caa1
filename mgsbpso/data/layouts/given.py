"""Read tables that give the means and the covariance themselves, rather than a history."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.layouts import table_bounds
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.cells import EMPTY, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.estimation.inputs import aligned, names_from
from mgsbpso.files import unguard_text
from mgsbpso.wording import listed

# A role (mean, volatility or matrix) with its numbers.
Piece = tuple[str, pd.DataFrame]
_VECTORS = {"mean": words.MEANS, "volatility": words.DEVIATIONS}
_UNUSED = "unused"


def read_pieces(grid: Grid, options: LoadOptions, notes: list[str]) -> list[Piece]:
    """Return the vectors and matrices in a grid, or none if it is something else, such as a history."""
    if (
        not (grid.kinds == NUMBER).any()
        or len(table_bounds.date_columns(grid))
        or table_bounds.dates_across(grid) is not None
    ):
        return []
    grid = _labels_first(grid)
    labels, rest = grid.codes[:, 0], grid.kinds[:, 1:]
    has_figures = (grid.kinds == NUMBER).any(axis=1)
    is_header = ((rest == TEXT).sum(axis=1) > (rest == NUMBER).sum(axis=1)) | ~has_figures
    # Names such as 0005 look like figures, but they come again as the labels of rows.
    echoed = np.isin(grid.codes[:, 1:], labels[labels > 0]) & (rest > EMPTY)
    is_header |= (echoed.sum(axis=1) > (rest > EMPTY).sum(axis=1) / 2) & (grid.kinds[:, 0] != NUMBER)
    is_header |= (grid.kinds[:, 0] == EMPTY) & (np.arange(len(labels)) == 0)
    edges = np.flatnonzero(np.diff(np.r_[True, is_header, True]))
    pieces = []
    for start, end in edges.reshape(-1, 2).tolist():  # each run of rows between headers
        rows = np.arange(start, end)
        header = grid.row(start - 1) if start else [""] * grid.codes.shape[1]
        found = _labelled_pieces(grid, rows, header, options, notes) or _unlabelled_pieces(
            grid, rows, header, options, notes
        )
        if not found and len(rows) > 2:
            return []
        pieces += [piece for piece in found if piece[0] != _UNUSED]
    return pieces


def _labels_first(grid: Grid) -> Grid:
    """Return the grid without empty columns, and with the column of names in front."""
    columns = np.flatnonzero(grid.codes.any(axis=0))
    is_text = grid.kinds[(grid.kinds == NUMBER).any(axis=1)][:, columns] == TEXT
    labels = int((is_text.mean(axis=0) > 0.5).argmax())
    return replace(grid, codes=grid.codes[:, np.r_[columns[labels], np.delete(columns, labels)]])


def _frame(
    grid: Grid, rows: Ints, columns: Ints, header: list[str], options: LoadOptions, notes: list[str]
) -> pd.DataFrame:
    names = [unguard_text(header[column]) for column in columns]
    mark = grid.decimal_mark(grid.codes[np.ix_(rows, columns)], options.decimal, notes)
    values, percent = grid.numbers(rows, columns, names, mark)
    return pd.DataFrame(np.where(percent, values / 100, values), columns=names)


def _role(heading: str, options: LoadOptions) -> str:
    """Return mean or volatility if the user's option or else its own words make a heading that.

    One that loses its role to the user's is _UNUSED, and an asset's heading has none.
    """
    if named := [role for role, own in options.columns.among([heading], _VECTORS).items() if own]:
        return named[0]
    role = next((role for role, own in _VECTORS.items() if words.known(heading, own)), "")
    return _UNUSED if role in options.columns.found else role


def _labelled_pieces(
    grid: Grid, rows: Ints, header: list[str], options: LoadOptions, notes: list[str]
) -> list[Piece]:
    """Return the pieces of a table whose rows start with an asset's name, or with a word such as mean."""
    columns = 1 + np.flatnonzero((grid.kinds[rows, 1:] == NUMBER).any(axis=0))
    labels = [unguard_text(text) for text in grid.texts(grid.codes[rows, 0])]
    if not len(columns) or words.known(header[0], words.DATES) or 2 * len(set(labels)) <= len(labels):
        return []
    spelling = {label.casefold(): label for label in labels} | {label: label for label in labels}
    headings = [unguard_text(header[column]) for column in columns]
    headings = [spelling.get(heading) or spelling.get(heading.casefold(), heading) for heading in headings]
    shared = set(labels) & set(headings)
    options.columns.among([*headings, *labels], _VECTORS)  # so that a named heading wins over an earlier one
    row_roles = np.array(["" if label in shared else _role(label, options) for label in labels])
    column_roles = np.array(["" if heading in shared else _role(heading, options) for heading in headings])
    asset_rows, asset_columns = row_roles == "", column_roles == ""
    are_names = words.known(header[0], words.TICKERS) or _are_names(labels)

    is_matrix = 0 < len(shared) == asset_rows.sum() == asset_columns.sum()
    is_matrix |= bool(are_names) and 0 < 2 * len(shared) >= max(asset_rows.sum(), asset_columns.sum())
    is_lone = len(columns) == 1 and asset_rows.all() and not words.known(headings[0], words.PRICES)
    if are_names and is_lone and asset_columns.all() and not is_matrix:
        notes.append(f"Took the column {headings[0] or 'of numbers'} as the means.")
        column_roles = np.array(["mean"])
    is_vector = bool(are_names or not header[0]) and "mean" in column_roles
    if not (is_matrix or is_vector or not asset_rows.any()):
        return []

    frame = (
        _frame(grid, rows, columns, header, options, notes)
        .set_axis(labels)
        .set_axis(headings, axis="columns")
    )
    pieces = [(str(role), frame.iloc[asset_rows, [at]]) for at, role in enumerate(column_roles) if role]
    pieces += [(str(role), frame.iloc[[at], asset_columns].T) for at, role in enumerate(row_roles) if role]
    return [*pieces, ("matrix", frame.iloc[asset_rows, asset_columns])] if is_matrix else pieces


def _are_names(labels: list[str]) -> bool:
    """Tell whether labels are names, rather than values or periods such as 1, 2, 3 or T1, T2, T3."""
    stems = {re.sub(r"[-+.,%\d ]|(?<=\d)[eE]", "", label) for label in labels}
    return len(stems - {""}) > 1 or any(re.fullmatch(r"\D+|0\d+", label) for label in labels if label)


def _unlabelled_pieces(
    grid: Grid, rows: Ints, header: list[str], options: LoadOptions, notes: list[str]
) -> list[Piece]:
    """Return the pieces of a table without row labels.

    It may be one row of means under names, or a symmetric matrix with perhaps a column of means.
    """
    columns = np.flatnonzero(grid.codes[rows].any(axis=0))
    named = all(header[column] and not words.known(header[column], words.DATES) for column in columns)
    if not (grid.kinds[np.ix_(rows, columns)] == NUMBER).all():
        return []
    if not named and len(rows) == len(columns) > 1 and not any(header[1:]):
        matrix = _frame(grid, rows, columns, [str(at + 1) for at in range(len(header))], options, notes)
        is_symmetric = np.allclose(matrix, matrix.T, rtol=1e-3, atol=0) and (np.diag(matrix) > 0).all()
        return [("matrix", matrix.set_axis(list(matrix.columns)))] if is_symmetric else []
    if not named:
        return []
    if len(rows) == 1 < len(columns):
        return [("mean", _frame(grid, rows, columns, header, options, notes).T)]
    is_mean = np.array([_role(header[column], options) == "mean" for column in columns])
    codes = grid.codes[np.ix_(rows, columns[~is_mean])]
    if not (len(rows) == codes.shape[1] > 1 and (is_mean.any() or np.mean(codes == codes.T) > 0.9)):
        return []
    frame = _frame(grid, rows, columns, header, options, notes)
    frame.index = frame.columns[~is_mean]
    means = [("mean", frame.iloc[:, [at]]) for at in np.flatnonzero(is_mean).tolist()]
    return [*means, ("matrix", frame.loc[:, ~is_mean])]


def assemble(pieces: list[Piece]) -> tuple["pd.Series[float]", pd.DataFrame]:
    """Return the means and the covariance that the pieces make.

    A triangle is mirrored, and correlations are scaled by the volatilities.
    """
    roles = [role for role, _ in pieces]
    if repeated := {role for role in roles if roles.count(role) > 1}:
        role = min(repeated)
        headings = [str(frame.columns[0]) for own, frame in pieces if own == role]
        hint = f" {columns_hint(role, headings, headings[0])}" if role in _VECTORS else ""
        raise InputError(f"found more than one {listed(sorted(repeated))}. Give one of each.{hint}")
    found = dict(pieces)
    if "matrix" not in found:
        raise InputError(
            "found a value for each name, but no dates and no covariance matrix. Give a history with "
            "dates, or add a matrix whose rows and columns are named like the means."
        )
    if "mean" not in found:
        raise InputError(
            "found a covariance matrix but no means. Add a column headed mean, or a second file."
            + _spare_column_hint("mean", found["matrix"])
        )
    mean, matrix = found["mean"].iloc[:, 0], found["matrix"]
    if isinstance(mean.index, pd.RangeIndex) and len(mean) == len(matrix):
        mean = mean.set_axis(matrix.index)
    names = names_from(len(mean), [*map(str, mean.index)])
    if "volatility" not in found and (hint := _spare_column_hint("volatility", matrix)):
        raise InputError(
            f"the matrix has a column that is no asset's. Remove it, unless it has a role.{hint}"
        )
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


def _spare_column_hint(role: str, matrix: pd.DataFrame) -> str:
    """Return how to give a role to a column that a matrix has besides its assets', or "" if it has none."""
    spare = [each for each in matrix.columns if each not in matrix.index]
    is_wide = matrix.shape[1] > len(matrix)
    return f" {columns_hint(role, matrix.columns, spare[0])}" if spare and is_wide else ""
