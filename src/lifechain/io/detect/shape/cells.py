"""Read one cell: a number in any notation, an age or age group, a year or period."""

import html
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", ":", "/", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
    | {"nat", "not applicable", "not available", "suppressed", "unreliable", "missing"}
)
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | {0x2019: "'"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?"
        r"(?:e[+-]?\d+)?( ?%)?"
    )
    for mark, other in (".,", ",.")
}

_YEARS = r"years?|yrs?|y|jahr(?:en?)?|ans?|anos?|anni|jaar|ar"
_UNIT = rf"(?: ?({_YEARS}|days?|d|weeks?|months?|hours?|h)\.?)?"
_AGE = r"(\d+(?:\.\d+)?)"
_PREFIX = r"(?:agegroup_)?(?:age[ds]?|years?|y|x|(day|week|month))?[ _]?"
_UNDER = r"(?:<|under|less than|lt|unter|moins de?|menos de) ?"
_OVER = (
    r"(?:\+|plus|-|(?:and|or|&|und|oder|et|ou|y|o|e|en|of|och|og|eller|i|a) "
    r"(?:over|older|above|up|more|mehr|alter|plus|mas|mais|piu|oltre|ouder|meer|aldre|mer|wiecej"
    r"|vice))"
)
_THROUGH = r" ?(?:-|to|t|bis|bis unter|a) ?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:(\d{{1,4}})[-/.](\d\d?)[-/.](\d{{1,4}})|(\d{{1,4}})[-/ ]?({_MONTH})[-/ ]?(\d{{1,4}})"
    rf"|({_MONTH})\.? (\d\d?),? (\d{{4}}))(?:[ t]\d\d?:\d\d.*)?"
)


class Age(NamedTuple):
    """`last` is the upper figure of a group, ``inf`` for an open one, and NaN for a single age."""

    first: float
    last: float = math.nan
    unit: str = ""


def plain(text: str) -> str:
    """Without accents, typographic variants or repeated blanks."""
    if not text.isascii():
        split = unicodedata.normalize("NFKD", text.translate(_DASHES))
        text = "".join(c for c in split if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(text.split())


def uncoded(text: str) -> str:
    """The code in a cell that also spells it out, as Eurostat's ``Y_LT1:Less than 1 year``."""
    return match[1] if (match := re.match(r"([A-Z][A-Z\d_-]*): ?\w", text)) else text


def is_missing(text: str) -> bool:
    return not text[:1].isdigit() and plain(text).lower() in MISSING


def is_number(text: str) -> bool:
    if text.replace(".", "", 1).isdecimal():
        return True
    text = plain(text).lower()
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def number_in(text: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is not a number."""
    text = plain(text).lower()
    if text in MISSING:
        return math.nan
    if not (match := _NUMBER[decimal].fullmatch(text)):
        return None
    digits = re.sub(f"[ '%{',' if decimal == '.' else '.'}]", "", text).replace(",", ".")
    value = float(digits) / (100 if match[2] else 1)
    return value if math.isfinite(value) else None


def decimal_votes(texts: Iterable[str]) -> tuple[Counter[str], str | None]:
    """How many cells can be read with one decimal mark only, and a cell that reads both ways."""
    votes: Counter[str] = Counter()
    doubtful = None
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in ".," if _NUMBER[mark].fullmatch(plain(text).lower())]
            if len(marks) == 2:
                doubtful = doubtful or text
            elif marks:
                votes[marks[0]] += 1
                if votes[marks[0]] == 200:
                    break
    return votes, doubtful


@lru_cache(maxsize=4096)
def age_in(text: str, decimal: str = ".") -> Age | None:
    """Read ``7``, ``1-4``, ``<1 year``, ``85+``, ``100 and over``, ``Y_GE85``, ``[0,5)``."""
    if (value := number_in(text, decimal)) is not None:
        return None if math.isnan(value) else Age(value)
    if len(text := html.unescape(plain(uncoded(text))).lower()) > 40:
        return None
    if text in ("birth", "at birth"):
        return Age(0.0)
    if match := re.fullmatch(rf"[\[(]{_AGE}, ?(\d+(?:\.\d+)?|inf)[\])]", text):
        return Age(float(match[1]), float(match[2]))
    if match := re.fullmatch(_PREFIX + _UNDER + _AGE + _UNIT, text):
        return Age(0.0, float(match[2]), _unit(match[1] or match[3]))
    if match := re.fullmatch(_PREFIX + "(?:>=|≥|ge) ?" + _AGE + _UNIT, text):
        return Age(float(match[2]), math.inf, _unit(match[1] or match[3]))
    ending = f"(?: ?({_OVER})|{_THROUGH}{_AGE})?"
    if match := re.fullmatch(_PREFIX + _AGE + _UNIT + ending + _UNIT, text):
        last = math.inf if match[4] else float(match[5] or "nan")
        return Age(float(match[2]), last, _unit(match[1] or match[3] or match[6]))
    return None


def _unit(word: str | None) -> str:
    return {"d": "day", "w": "week", "m": "month", "h": "hour"}.get(word[0], "year") if word else ""


def date_parts(text: str) -> tuple[str, ...] | None:
    """The three parts of ``1970-12-31``, ``31.12.1970`` or ``Dec 31, 1970``, without any time."""
    match = _DATE.fullmatch(text.lower())
    return tuple(filter(None, match.groups())) if match else None


def period_in(text: str) -> tuple[int, int] | None:
    """The first and last year of ``2010``, ``1999-2001`` or ``2022/24``."""
    if len(text) < 4 or text.startswith("0"):
        return None
    year = r"(1[5-9]\d\d|2[01]\d\d)"
    match = re.fullmatch(rf"{year}(?:\.0+)?(?: ?(?:[-/_]|to) ?(\d\d|\d{{4}}))?", plain(text))
    if not match:
        return None
    first, last = int(match[1]), int(match[2] or match[1])
    if last < 100:
        last = first + (last - first) % 100
    return (first, last) if first <= last <= first + 30 else None
