"""Put the names of months into English, from any language that Babel knows."""

import re
from collections import Counter
from functools import cache

# Such as "31. maj 2021", "maj 31, 2021" or "maj 2021". Arrow reads this pattern.
NAMED_DATE = (
    r"^(\d{1,2}\.?[-/ ](de )?\pL[\pL\pM]{1,14}\.?,?[-/ ](de )?(\d\d)?\d\d"
    r"|\pL[\pL\pM]{2,14}\.?[-/ ](\d{1,2}\.?,? )?\d{4})( \pL\.)?$"
)
_WORD = re.compile(r"(?!de )(?<!d)[^\d\s./,-]{2,}")
_ENGLISH = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


@cache
def _languages() -> list[dict[str, int]]:
    """Return, for each language, the month that each of its spellings means."""
    from babel import Locale, localedata

    languages = []
    for code in sorted(
        code for code in localedata.locale_identifiers() if len(code) == 2 or code.endswith("_Latn")
    ):
        months = Locale.parse(code).months
        forms = (months[use][width] for use in ("format", "stand-alone") for width in ("wide", "abbreviated"))
        names = {name.casefold().rstrip("."): month for form in forms for month, name in form.items()}
        starts = Counter(start for start, _ in {(name[:3], month) for name, month in names.items()})
        languages.append({name[:3]: month for name, month in names.items() if starts[name[:3]] == 1} | names)
    return languages


def in_english(texts: list[str]) -> list[str] | None:
    """Return the dates with their months in English, or None unless one reading fits nearly all.

    Languages can disagree: listopad is October in Croatian, but November in Czech.
    """
    words = [match[0].casefold() if (match := _WORD.search(text)) else "" for text in texts]
    counts = Counter(words)
    if len(counts) < 2 and not any(re.search(r"\d\D+\d", text) for text in texts):  # Fund 2030, Fund 2040
        return None
    readings = {tuple(language.get(word, 0) for word in counts) for language in _languages()}
    covered = {
        each: sum(count for count, month in zip(counts.values(), each, strict=True) if month)
        for each in readings
    }
    best = [each for each in readings if covered[each] == max(covered.values())]
    if len(best) > 1 or covered[best[0]] < 0.9 * len(texts):
        return None
    months = dict(zip(counts, best[0], strict=True))
    return [
        re.sub(r" \D\.$", "", _WORD.sub(_ENGLISH[months[word] - 1], text, count=1)) if months[word] else text
        for text, word in zip(texts, words, strict=True)
    ]
