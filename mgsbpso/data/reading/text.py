"""Read delimited text: find its encoding and its delimiter, and split it into rows."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mgsbpso.sizes as sizes
from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.aligned import aligned_rows
from mgsbpso.data.reading.grid import Grid, encode, grid_from_rows
from mgsbpso.dates import DATE_SHAPE
from mgsbpso.sizes import check_size
from mgsbpso.wording import quoted

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5", "koi8_r", "cp874"]
# Commas come after the others, because they also appear inside numbers.
DELIMITERS = "\t;|,"
_FIGURE = re.compile(r"\W{0,3}\d[^;|\t]{0,40}")
_SAMPLE = 2_000_000  # characters from which the delimiter is found: a few rows even of a very wide table
# Arrow's reader is worth its set-up only for a file that is this large and narrow.
_LARGE = 100_000  # characters
_NARROW = 100  # columns
_PROBES = 3000  # lines, among which two nearly always share a date if the table is long and within the limit


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return a file's text, in the given encoding or the likeliest.

    Binary files, HTML and JSON are refused.
    """
    chosen = encoding or _encoding(content, notes)
    try:
        text = content.decode(chosen)
        text.encode()  # some codecs let half a character through
    except LookupError as error:
        raise InputError(f"{quoted(chosen)} is not an encoding. Give one such as utf-8 or cp1252.") from error
    except ValueError as error:
        raise InputError(
            f"it is not {chosen} text ({error}). Give --encoding, or get a whole copy."
        ) from error
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text and not re.search("[\x01-\x08\x1a]", text):
        text = re.sub(r'(?<!\0)\0+(?=[,;|"\t\r\n])', "", text)  # the padding of fixed-width exports
    if "\0" in text:
        raise InputError("it is not a text, xlsx or Parquet file. Export it as CSV.")
    if re.match(r"\s*(<(!doctype|html|\?xml|table|head)|\[?\s*\{\s*\")", text[:200], re.IGNORECASE):
        raise InputError("it holds HTML, XML or JSON, perhaps from a failed download. Export it as CSV.")
    return text


def _encoding(content: bytes, notes: list[str]) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(content, "utf-8"):
        return "utf-8"
    mixed = content.decode(errors="replace")
    if 2 * mixed.count("\ufffd") < len(re.findall("[\xa0-\u024f]", mixed)):
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(
            f"line {line} is not UTF-8, but the rest is. Type that line again, or give --encoding."
        )
    guess = _code_page(content)
    notes.append(f"The text is not UTF-8, and was read as {guess}. If names look wrong, give --encoding.")
    return guess


def _code_page(content: bytes) -> str:
    """Guess the legacy encoding of text that is not Unicode."""
    western = "cp1252" if _decodes(content, "cp1252") else "latin-1"
    # Western text has lone accents. Whole words of high bytes mean another script.
    words = [
        word for word in re.findall(rb"[\x40-\xff]+", content[:20_000]) if re.search(rb"[\x80-\xff]{3}", word)
    ]
    if not words:
        return western
    if all(re.fullmatch(rb"[\xc0-\xdf]?[\xe0-\xff]+|[\xc0-\xdf]+", word) for word in words):
        return "cp1251" if _decodes(content, "cp1251") else western  # too few words for the library to tell
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join(words[:-1] or words), cp_isolation=_CODE_PAGES)
    return next((match.encoding for match in matches if _decodes(content, match.encoding)), western)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def text_grid(text: str, delimiters: str = DELIMITERS + " ") -> Grid:
    """Return a text's cells, split at the delimiter that it declares, or at the likeliest of `delimiters`."""
    declared = re.match(r'"?sep=([,;|\t ])"?[,;]*(?=[\r\n])', text[:200], re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    if '"' in text and '="' in text:  # ="0005" keeps zeros in Excel. One character is quicker to rule out.
        text = re.sub(r'(?<![^,;\t\r\n])(?:=("[^"]*")|"="("[^"]*")"")', r"\1\2", text)
    delimiter = declared[1] if declared else _delimiter(text[:_SAMPLE], delimiters)
    _check_count_of_periods(text, delimiter)
    aligned = aligned_rows(text, text[:_SAMPLE]) if delimiter == " " else None
    grid = _regular_grid(text, delimiter) or grid_from_rows(
        aligned or _rows(text, delimiter), delimiter=delimiter
    )
    if (
        grid.codes.shape[1] == 1
        and len(grid.codes)
        and text.startswith('"')
        and re.search("[,;\t]", grid.row(0)[0])
    ):
        # A spreadsheet that took each line for one cell has put it in quotation marks.
        text = "\n".join(grid.texts(grid.codes[:, 0]))
        delimiter = _delimiter(text[:_SAMPLE], delimiters)
        return grid_from_rows(_rows(text, delimiter), delimiter=delimiter)
    return grid


def _check_count_of_periods(text: str, delimiter: str) -> None:
    """Refuse too many periods before the cells are parsed, if each line begins with a time of its own.

    A sample rules out a long table, whose dates come again, before all the lines are counted.
    """
    if len(text) <= sizes.MAX_PERIODS or delimiter == " ":
        return
    likely_lines = text.count("\n", 0, _SAMPLE) * max(1, len(text) / _SAMPLE)
    if 2 * likely_lines < sizes.MAX_PERIODS:
        return
    first_cell = re.compile(rf'\n"?([^\n"{re.escape(delimiter)}]*)')
    places = np.random.default_rng(0).integers(len(text), size=_PROBES).tolist()
    sample = {found.start(): found[1] for at in places if (found := first_cell.search(text, at))}
    is_dated = 2 * sum(bool(re.match(DATE_SHAPE, cell)) for cell in sample.values()) > len(sample)
    if is_dated and len(set(sample.values())) == len(sample):
        times = pc.unique(pa.array(first_cell.findall(text), pa.large_string()))
        check_size(periods=pc.sum(pc.match_substring_regex(times, DATE_SHAPE)).as_py())


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Held as bytes, since StringIO takes four for each character.
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """Tell whether a line inside quotation marks is data, and not a footer's prose."""
    cells = line.split(delimiter)
    has_number = any(re.fullmatch(r"\W{0,3}\d[-+\d.,eE%]*\W?", cell) for cell in cells[1:])
    return has_number and (len(cells) == width or bool(_FIGURE.match(line)))


def _regular_grid(text: str, delimiter: str) -> Grid | None:
    """Read a long and narrow file with Arrow, which is several times quicker.

    Return None for any other file, and unless each line is one row of the same width.
    """
    if len(text) <= _LARGE or delimiter == " ":
        return None
    width = text[:_SAMPLE].partition("\n")[0].count(delimiter) + 1
    if not 1 < width <= _NARROW or ('"' in text and ' "' in text):
        return None
    from pyarrow import csv as arrow_csv

    names = [str(at) for at in range(width)]
    content = text.encode()
    height = content.count(b"\n") + (content[-1:] != b"\n")
    check_size(cells=height * width)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**26),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != height:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    distinct, cells = encode(column.dictionary.cast(pa.large_string()) for column in columns)
    own = np.split(distinct, np.cumsum([len(column.dictionary) for column in columns]))
    codes = np.array([own[at][column.indices.to_numpy()] for at, column in enumerate(columns)]).T
    filled = np.flatnonzero(codes.any(axis=1))
    codes = codes if len(filled) == height else np.asfortranarray(codes[filled])  # sums run down the columns
    return Grid(codes, cells, filled + 1, np.full(len(filled), width), delimiter)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line and its cells. Refuse a stray quotation mark that takes in later rows."""
    done = width = 0
    unclosed = "line {}: a quotation mark is never closed, or a cell is far too long. Correct that line."
    try:
        for line, cells in _split(text, delimiter):
            inner = (part for cell in cells for part in cell.split("\n")[1:]) if line > done + 1 else ()
            if any(_is_row(part, delimiter, width) for part in inner):
                raise InputError(unclosed.format(done + 1))
            yield done + 1, cells
            done, width = line, len(cells) or width
    except csv.Error as error:
        raise InputError(unclosed.format(done + 1)) from error


def _delimiter(sample: str, delimiters: str) -> str:
    """Return the first delimiter that splits most of the lines with figures, or else most of the lines."""
    with_figures, any_split = dict.fromkeys(delimiters, 0), dict.fromkeys(delimiters, 0)
    for delimiter in (each for each in delimiters if each in sample):
        try:
            rows = [cells for _, cells in islice(_split(sample, delimiter), 300) if len(cells) > 1]
        except csv.Error:
            rows = []
        if delimiter == "\t" and sample.count(",\t") + sample.count("\t,") > sample.count("\t") / 2:
            rows = []  # tabs that only pad
        rows = [cells for cells in rows if any(cells[1:])]
        any_split[delimiter] = len(rows)
        with_figures[delimiter] = sum(any(map(_FIGURE.fullmatch, cells)) for cells in rows)
    votes = with_figures if max(with_figures.values()) > 1 else any_split
    most = max(votes.values())
    return next(mark for mark in delimiters if votes[mark] > 0.6 * most) if most else ","
