"""Columns of two words, such as NORMAL and FIRE, which are read as 0 and 1.

The sensor's name says which word is 0, as in `Eng Fire (0=NORMAL)`. A baseline or a saved run keeps its
sensors' names, so a later file is read the same way even if it says FIRE from its first row.

A column with one word in its first rows is a switch if the word says that all is well, or if a second word
comes within a million rows. A pipe cannot be searched for that word.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import pairwise

from ...reading.values import MISSING, parse_number
from ..cells import are_units
from .profile import Profile

_NAME = re.compile(r"(.*) \(0=(.*)\)")
# As UP, (open), 1:On or <10 PSI, but no number with a unit.
_WORD = re.compile(r"(\d ?[:=] ?|\d - |[<>] ?\d+ ?|[(\[*<])?[^\W\d][^,;]{0,31}")
_ALL_IS_WELL = re.compile(r"norm(al)?|ok(ay)?|inactive|clear|healthy|safe|not?[ _-]\D+")
# Beside one word these mean its absence, and not the absence of a reading.
_BLANKS = frozenset(("-", "--", "---", ".", "none"))
_STRAY_SHARE = 0.05
_CALENDAR = re.compile(r"[ap]\.?m\.?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")


def sensor_name(column: str, word: str) -> str:
    """Words such as OFF and ON have numbers of their own, and need no mention."""
    return column if _number(word) is not None else f"{column} (0={word})"


def named_in(names: Iterable[str], columns: Collection[str]) -> dict[str, tuple[str, str]]:
    """Those of the sensors' names that are switches of these columns, each with its column and word."""
    found = (_NAME.fullmatch(name) for name in names if name not in columns)
    return {each[0]: (each[1], each[2]) for each in found if each and each[1] in columns}


def read(cell: str, word: str) -> float | None:
    """None for a number among the words, which is unreadable."""
    own = _number(word)
    if _key(cell) == _key(word):
        return own or 0.0
    if (number := parse_number(cell, ".")) is None:
        return None if cell.startswith("#") else 1 - (own or 0.0)
    return number if math.isnan(number) or own is not None else 1.0 if cell.isalpha() else None


def words_of(cells: Iterable[str]) -> dict[str, str] | None:
    """The distinct words, by `_key`. None if any cell is something else."""
    distinct = set(cells)
    if any(cell[:1].isdecimal() and not _WORD.fullmatch(cell) for cell in distinct):
        return None
    found = {_key(cell): cell for cell in sorted(distinct, reverse=True)}
    words = {key: cell for key, cell in found.items() if cell.lower() not in MISSING and key[:1] != "#"}
    # Words that differ only in their digits, such as P1 and P2, are names.
    if not all(map(_WORD.fullmatch, words)) or len({re.sub(r"\d", "", key) for key in words}) < len(words):
        return None
    return (
        words if len(words) > 1 else words | {key: found[key] for key in sorted(_BLANKS & found.keys())[:1]}
    )


def resting_word(profile: Profile, assets: Iterable[int]) -> str | None:
    """The word to read as 0, if the column is a switch. `assets` has a number for each row's."""
    cells = [cell for cell in profile.names if cell.lower() not in profile.sentinels]
    words = words_of([*cells, *profile.later])
    if not words or all(parse_number(word) is not None for word in words):
        return None
    well = [word for word in sorted(words) if _ALL_IS_WELL.fullmatch(word)]
    # A stray third word, such as INVALID, must not cost the fire warning its column.
    counts = Counter(key for key in map(_key, cells) if key in words)
    strays = counts.total() - sum(count for _, count in counts.most_common(2))
    is_two = len(words) <= 2 or (len(words) == 3 and bool(well) and strays <= _STRAY_SHARE * counts.total())
    if not is_two or are_units(words) or all(map(_CALENDAR.fullmatch, words)) or _takes_turns(cells):
        return None
    # A word that differs only between assets, such as their site, describes them.
    pairs = {(asset, _key(cell)) for asset, cell in zip(assets, profile.names, strict=True) if cell}
    changes = profile.later or len(pairs) > len({asset for asset, _ in pairs})
    # In a column with no name, a lone OK may as well end each line.
    is_at_rest = well and (len(words) > 1 or not re.fullmatch(r"column\d+", profile.name))
    if not (changes and len(words) > 1) and not is_at_rest:
        return None
    # Never the commonest word, so that two files with the same words agree.
    ranked = sorted(
        words, key=lambda word: (_number(word) is None, word not in well, word not in _BLANKS, word)
    )
    return words[ranked[0]]


def _key(cell: str) -> str:
    """The same for NORMAL, Normal and `normal.`."""
    return unicodedata.normalize("NFKC", cell).lower().rstrip(".") or cell


def _takes_turns(cells: list[str]) -> bool:
    """As the names of two series do."""
    return len(cells) > 10 and all(first and second and first != second for first, second in pairwise(cells))


def _number(word: str) -> float | None:
    number = parse_number(word)
    return number if number in (0, 1) else None
