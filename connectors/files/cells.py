"""The cells of a line of delimited text, and what each looks like."""

from __future__ import annotations

import csv
import enum
import math
import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from ..reading.times import is_time
from ..reading.units import base_of, split_quantity
from ..reading.values import name_of, parse_number

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""

DELIMITERS = ("\t", ";", "|", ",")

_UNIT = re.compile(
    r"[(\[{].*[)\]}]|\W*|(deg ?|\u00b0|\u00ba)[cfk]?|[\w\u00b0%]{1,4}/[\w^/]{1,4}|(ft|in)( \w+)?"
    r"|[kmcn\u00b5u]?(m|s|g|v|a|w|n|l|pa|hz|wh|ah|nm|bar)[23\u00b2\u00b3]?"
    r"|h|c|f|k|min|sec|rad|psi[ag]?|hpa|kts?|mph|kph|fpm|gph|gals?|rpm|ppm|db|lux|volts?|amps?"
    r"|degrees?|seconds?|meters?|metres?|percent|celsius|enum|bool|units?|smp|avg|ts|rn"
    r"|(y+|m+|d+|h+)([-/:. ](y+|m+|d+|h+|s+))+",
    re.IGNORECASE,
)
_ODD_SPACE = re.compile(r"[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile(r"[\xad\u200b\u200e\u200f\u2060\ufeff]")


class Kind(enum.Enum):
    MISSING = enum.auto()
    NUMBER = enum.auto()
    TIME = enum.auto()
    TEXT = enum.auto()


VALUES = (Kind.NUMBER, Kind.TIME)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = " ".join(line.split())
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:  # A cell over the module's size limit.
            pass
    return [cell.strip() for cell in line.split(delimiter)]


def kind(cell: str) -> Kind:
    return _kind(cell) if len(cell) <= 400 else Kind.TEXT


@lru_cache(maxsize=16384)
def _kind(cell: str) -> Kind:
    number = parse_number(cell, ".")
    if number is not None:
        return Kind.MISSING if math.isnan(number) else Kind.NUMBER
    return Kind.TIME if re.search(r"\d", cell) and is_time(cell) else Kind.TEXT


def is_unit(cell: str) -> bool:
    return len(cell) < 40 and _UNIT.fullmatch(cell) is not None


def are_units(texts: Collection[str]) -> bool:
    # A, B and C are more likely machines than amperes and degrees.
    return any(len(text) > 1 for text in texts) and all(map(is_unit, set(texts)))


def plain_name(value: object) -> str:
    """A cell as a name. Spaces and accents that look alike, and invisible marks, make no other name."""
    name = name_of(value)
    if name.isascii():
        return name
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", name)).strip())


def quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as 12.5 V."""
    parts = split_quantity(cell)
    is_one = parts and (is_unit(parts[1]) or base_of(parts[1])) and re.search(r"[^\W\d]|[%\u00b0]", parts[1])
    return parts if is_one else None


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(line: str, delimiter: str) -> bool:
    """A first cell such as #N/A or #12 is a value."""
    line = line.lstrip(' \t"')
    if not line.startswith(("#", "//")):
        return False
    return not re.match(rf'#([A-Z/0]+[!?]|N/A|\d{{1,6}})"?{re.escape(delimiter)}', line)
