"""Read OR-Library's portfolio format: N, a mean and deviation for each asset, then `i j correlation`."""

import re

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.sizes import check_size
from mgsbpso.wording import quoted

_OPENING = re.compile(r"\s*[0-9]{1,9}[ \t]*[\r\n]\s*[-+.\w]+[ \t]+[-+.\w]+[ \t]*([\r\n]|$)")


def is_orlib(text: str) -> bool:
    """Tell whether a text opens as the format does, with a lone count and then a pair of values."""
    return bool(_OPENING.match(text[:2000]))


def parse_orlib(text: str) -> tuple[Floats, Floats]:
    """Return the means and the covariance in a file's text, or refuse it with the line at fault."""
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    count = int(lines[0][1][0])
    if count == 0:
        raise InputError(f"line {lines[0][0]} announces no assets. Give at least one.")
    check_size(cells=count**2)
    expected = 1 + count + count * (count + 1) // 2
    if len(lines) < expected:
        raise InputError(
            f"the file is truncated: {count:,} assets need {expected:,} lines of means and correlations, "
            f"but it has {len(lines):,}. Get a whole copy."
        )
    mean, deviation = np.array([_numbers(*line, "mean deviation") for line in lines[1 : count + 1]]).T
    if deviation.min() < 0:
        raise InputError(
            f"line {lines[1 + deviation.argmin()][0]}: a deviation cannot be negative. Correct it."
        )
    correlation = np.full((count, count), np.nan)
    for number, words in lines[count + 1 :]:
        first, second, value = _numbers(number, words, "i j correlation")
        if not all(at.is_integer() and 1 <= at <= count for at in (first, second)):
            raise InputError(f"line {number}: assets are numbered 1 to {count}. Correct the pair.")
        i, j = int(first) - 1, int(second) - 1
        if abs(value) > 1 or (i == j and value != 1):
            raise InputError(f"line {number}: {value:g} cannot be the correlation of {i + 1} and {j + 1}.")
        if abs(correlation[i, j] - value) > 0:
            raise InputError(
                f"line {number}: the covariance is not symmetric, as assets {i + 1} and {j + 1} already have "
                f"the correlation {correlation[i, j]:g}. Remove one of the lines."
            )
        correlation[i, j] = correlation[j, i] = value
    if np.isnan(correlation).any():
        first, second = np.argwhere(np.isnan(correlation))[0] + 1
        raise InputError(f"the correlation of assets {first} and {second} is missing. Add its line.")
    return mean, correlation * np.outer(deviation, deviation)


def _numbers(number: int, words: list[str], form: str) -> list[float]:
    """Return a line's numbers, one for each word of `form`."""
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) != len(form.split()) or not all(abs(value) < 1e15 for value in values):
        raise InputError(
            f"line {number}: expected `{form}` as finite numbers, but found {quoted(' '.join(words))}. "
            "Correct it, or get a whole copy."
        )
    return values
