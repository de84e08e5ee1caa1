"""Find the short positions in a list of holdings, where words and not signs mark them."""

from mgsbpso.data import words
from mgsbpso.data.sides.table import SideTable
from mgsbpso.wording import quoted

_SHORT, _LONG, _SALES = (set(words.of(role)) for role in ("short", "long", "sale"))
_MOST_KINDS = 30  # a column with more distinct words marks no side
_LONGEST_CODE = 2  # letters


def marked_short(table: SideTable, columns: list[str], has_signs: bool) -> set[int]:
    """Return the lines that a title, or one of these columns of words, marks as short.

    Unless the table `has_signs` of its own, a column that may or may not mark them is refused.
    """
    lines = {line for section in table.sections for line in section.shorts}
    sides = table.playing("side")
    is_named = "side" in table.named
    for column in (each for each in columns if len(set(table.texts[each])) <= _MOST_KINDS):
        said = {cell: words.word(cell) for cell in set(table.texts[column])}
        kinds = set(said.values()) - {""}
        if column in sides:
            marks = _SHORT | _SALES if is_named else _SHORT
            lines |= {
                line
                for line, cell in zip(table.lines, table.texts[column], strict=True)
                if said[cell] in marks
            }
        is_code = len(kinds) == 1 and len(min(kinds)) <= _LONGEST_CODE  # SH on every row stands for shares
        if is_named or has_signs or is_code:
            continue
        if kinds & _SALES and (column in sides or column in table.playing("trade")):
            doubt = "sales, as in a list of trades"
        elif kinds & _SHORT and kinds <= _SHORT | _LONG and column not in {*sides, *table.playing("term")}:
            doubt = "short positions"
        else:
            continue
        raise table.column_error(
            f"{quoted(column)} may mark {doubt}, which would count as negative. If it does not, give "
            "--columns side= with no heading.",
            "side",
            column,
        )
    return lines
