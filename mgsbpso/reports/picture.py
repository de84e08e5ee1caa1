"""A plot as a PNG file. Pillow draws it, because importing Matplotlib takes longer than a small search."""

import io
import math
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mgsbpso.reports.plots import Axis, Plot, Series
from mgsbpso.reports.view import GRID, HELD

Point = tuple[float, float]

_SIZE = 2080, 1300  # halved at the end, which smooths the edges
_LEFT, _TOP, _RIGHT, _BOTTOM = 240, 110, 2030, 1140
_INK = "#1c2430"
_CORNERS = {"D": (4, 45), "s": (4, 0), "^": (3, 0), "v": (3, 180), "o": (24, 0)}  # and their rotation


def picture_bytes(plot: Plot) -> bytes:
    """The content of a PNG file that shows the plot."""
    image, png = Image.new("RGB", _SIZE, "white"), io.BytesIO()
    pen = ImageDraw.Draw(image)
    _draw_axes(image, pen, plot)
    for series in plot.series:
        _draw_series(pen, series, _pixels(plot, series.x, series.y))
    for name, (x, y) in plot.names.items():
        for across, down in _pixels(plot, [x], [y]):
            pen.text((across, down + 16), name, HELD, _font(26), "ma")
    _draw_legend(pen, [series for series in plot.series if series.label])
    image.reduce(2).save(png, "png", compress_level=1)
    return png.getvalue()


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's font, which has most alphabets."""
    spec = find_spec("matplotlib")
    path = Path((spec and spec.origin) or "").parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return (
        ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
        if path.exists()
        else ImageFont.load_default(size)
    )


def _pixels(plot: Plot, x: object, y: object) -> list[Point]:
    """The places in the picture of the points that lie within the axes."""
    across = np.interp(np.asarray(x, float), plot.x.span, (_LEFT, _RIGHT), np.nan, np.nan)
    down = np.interp(np.asarray(y, float), plot.y.span, (_BOTTOM, _TOP), np.nan, np.nan)
    is_inside = np.isfinite(across + down)
    return list(zip(across[is_inside].tolist(), down[is_inside].tolist(), strict=True))


def _ticks(axis: Axis) -> dict[float, str]:
    low, high = axis.span
    power = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 9)
    values = [step * count + 0.0 for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {value: f"{100 * value:.6g}%" if axis.is_percent else f"{value:.6g}" for value in values}


def _draw_axes(image: Image.Image, pen: ImageDraw.ImageDraw, plot: Plot) -> None:
    font = _font(34)
    for value, text in _ticks(plot.x).items():
        for across, _ in _pixels(plot, [value], plot.y.span[:1]):
            pen.line([(across, _TOP), (across, _BOTTOM)], GRID, 3)
            pen.text((across, _BOTTOM + 16), text, _INK, font, "ma")
    for value, text in _ticks(plot.y).items():
        for _, down in _pixels(plot, plot.x.span[:1], [value]):
            pen.line([(_LEFT, down), (_RIGHT, down)], GRID, 3)
            pen.text((_LEFT - 16, down), text, _INK, font, "rm")
    pen.line([(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)], _INK, 3)
    pen.text((_LEFT, _TOP - 30), plot.title, _INK, _font(42), "ls")
    pen.text(((_LEFT + _RIGHT) / 2, _BOTTOM + 84), plot.x.title, _INK, font, "ma")
    strip = Image.new("RGB", (_BOTTOM - _TOP, 50), "white")
    ImageDraw.Draw(strip).text((strip.width / 2, 25), plot.y.title, _INK, font, "mm")
    image.paste(strip.rotate(90, expand=True), (24, _TOP))


def _draw_series(pen: ImageDraw.ImageDraw, series: Series, points: list[Point]) -> None:
    if series.style == "--" and points:
        along = np.cumsum([0, *(math.dist(*pair) for pair in pairwise(points))])
        steps = np.arange(0, along[-1], 6)
        path = list(
            zip(*(np.interp(steps, along, side).tolist() for side in zip(*points, strict=True)), strict=True)
        )
        for start in range(0, len(path), 5):
            pen.line(path[start : start + 4], series.colour, 4)
    elif series.style.endswith("-"):
        pen.line(points, series.colour, 4)
    for x, y in points if series.style != "--" else ():
        if series.is_hollow:
            pen.regular_polygon((x, y, 22), *_CORNERS[series.style], outline=series.colour, width=5)
        else:
            pen.ellipse((x - 7, y - 7, x + 7, y + 7), series.colour)


def _draw_legend(pen: ImageDraw.ImageDraw, series: list[Series]) -> None:
    font, line = _font(30), 48
    left = _RIGHT - 130 - max((pen.textlength(each.label, font) for each in series), default=0)
    top = _BOTTOM - 30 - line * len(series)
    if series:
        pen.rectangle((left, top - 8, _RIGHT - 16, _BOTTOM - 20), "white", GRID, 3)
    for row, each in enumerate(reversed(series)):
        down = top + line * (row + 0.5)
        _draw_series(
            pen, each, [(left + across, down) for across in ((20, 76) if "-" in each.style else (48,))]
        )
        pen.text((left + 96, down), each.label, _INK, font, "lm")
