"""Quality codes. 0 is good in OPC UA and bad in OPC DA, so all of a file's codes are evidence.

A code costs a reading only if it is known to be bad, or is rare beside one usual code.

In a table with a column for each sensor, `Flow quality` judges `Flow`. `Quality` alone judges them all if it
holds OPC's numbers. A column with over a dozen numbers that are no standard codes is a measure.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ...errors import UserError
from ...reading import columns
from ...reading.values import MISSING
from ...wording import listing

_SURE = re.compile(
    r"(opc|data|tag|value)?(quality|qual|qualit\u00e4t|integrity)(code|detail|flag|status)?|statuscode"
)
_PERHAPS = re.compile(r"(opc|data|tag|value)?(status|validity)|q|qc|flag")
_OF_A_SENSOR = re.compile(r"(.*?)[ ._:(]*(?:quality|qual|status)\)?", re.IGNORECASE)
_TRUE_IS_GOOD = frozenset(("good", "isgood", "valid", "isvalid", "validity"))
_TRUE_IS_BAD = frozenset(("questionable", "isquestionable", "bad", "isbad", "invalid"))
_GOOD_WORD = re.compile(r"good|ok\b|valid|gut\b|g$", re.IGNORECASE)
_BAD_WORD = re.compile(
    r"bad|uncertain|invalid|questionable|doubtful|suspect|stale|error|fail|timeout|schlecht"
    r"|^(not|out of) |^[bu]$",
    re.IGNORECASE,
)
_TRUE, _FALSE = ("true", "1", "yes"), ("false", "0", "no")
_OPC_DA_GOOD = range(192, 224)
_OPC_DA_CODES = frozenset((*range(36), *range(64, 92), *range(192, 196), *range(216, 220)))
_OPC_UA_UNCERTAIN = 2**30
# More numbers than this are a measure of quality, such as an echo's strength, and none of them means bad.
_MOST_CODES = 12


def is_code(column: str, cells: Sequence[str]) -> bool:
    """For a column of a long table."""
    name, codes = "".join(columns.words(column)), Counter(filter(None, cells))
    if name in _TRUE_IS_GOOD | _TRUE_IS_BAD and all(code.lower() in _TRUE + _FALSE for code in codes):
        return True
    if name in _TRUE_IS_GOOD and len(codes) <= _MOST_CODES and codes.total() < 2 * codes["1"]:
        return True
    if _SURE.fullmatch(name):
        return not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", code) for code in codes)
    # A plain status or flag may be the machine's own, and mark just the readings that matter.
    is_error = name not in ("status", "flag") and 0.9 * codes.total() < codes["0"]
    is_switch = name == "q" and codes.keys() <= {"true", "false"}
    return bool(_PERHAPS.fullmatch(name)) and (are_codes(codes) or is_error or is_switch)


def are_codes(cells: Iterable[str]) -> bool:
    """Whatever their column's name."""
    return any(
        code == "192" or code.lower().startswith(("good", "bad")) or _is_opc_ua_fault(code) for code in cells
    )


def _is_opc_ua_fault(code: str) -> bool:
    number = abs(_number(code) or 0)
    return number >= _OPC_UA_UNCERTAIN and not number % 2**16


def beside_sensors(
    cells: Mapping[str, list[str]], sensors: Sequence[str]
) -> dict[str, tuple[Sequence[str], str]]:
    """In a wide table: each column of codes, the sensors that it judges, and a code that is surely good.

    `Flow quality` judges `Flow`, and `Quality` alone judges all. Air quality is a sensor, hence the codes.
    """
    found = {}
    for column, codes in cells.items():
        if named := _OF_A_SENSOR.fullmatch(column):
            good = [code for code, _ in Counter(codes).most_common(2) if re.fullmatch("(?i)192|good", code)]
            judged = [
                name
                for name in sensors
                if name != column and named[1] in ("", re.sub(r"(?i)[ ._]value$", "", name))
            ]
            # Good and Bad beside many sensors may be a verdict on the product, and mark the rows that matter.
            is_verdict = len(judged) > 1 and not named[1] and "192" not in good
            if good and judged and all(map(_is_standard, set(codes))):
                found[column] = [] if is_verdict else judged, good[0]
    return {
        column: ([name for name in judged if name not in found], good)
        for column, (judged, good) in found.items()
    }


def _is_standard(code: str) -> bool:
    if (number := _number(code)) is None:
        return code.lower() in MISSING or bool(_GOOD_WORD.match(code) or _BAD_WORD.search(code))
    return number in _OPC_DA_CODES


def bad_codes(column: str, counts: Counter[str], is_sure: bool = False) -> set[str]:
    """Those that are not good, the uncertain among them. A reading with no code is good.

    `is_sure` says that the column has been found to hold standard codes.
    """
    name, codes = "".join(columns.words(column)), [code for code in counts if code]
    if name in _TRUE_IS_BAD:
        return {code for code in codes if code.lower() in _TRUE}
    numbers = {code: number for code in codes if (number := _number(code)) is not None}
    words = [code for code in codes if code not in numbers]
    bad = {w for w in words if (_BAD_WORD.search(w) and not _GOOD_WORD.match(w)) or w.lower() in _FALSE}
    found = set(numbers.values())
    if name in _TRUE_IS_GOOD:
        good = {1}
    elif any(abs(number) >= _OPC_UA_UNCERTAIN for number in found):
        good = {number for number in found if 0 <= number < _OPC_UA_UNCERTAIN}
        good = good & set(_OPC_DA_GOOD) or good
    elif not found or (len(found) > _MOST_CODES and not is_sure and not found <= _OPC_DA_CODES):
        good = found
    elif not found.isdisjoint(_OPC_DA_GOOD):
        good = {n for n in found if n in range(256) and (n in _OPC_DA_GOOD or n not in _OPC_DA_CODES)}
    elif found == {0, 100}:
        good = {100}
    else:
        usual = max(numbers, key=counts.__getitem__)
        if counts[usual] < 0.9 * sum(counts[code] for code in numbers):
            raise UserError(
                f"it is not clear which of the codes {listing(sorted(numbers), 10)} in {column!r} are good; "
                f"give --exclude {column!r} to keep every reading"
            )
        good = {numbers[usual]}
    return bad | {code for code, number in numbers.items() if number not in good}


def _number(code: str) -> int | None:
    found = re.fullmatch(r"(-?\d{1,12})(?:[.,]0*)?|0x([0-9a-f]{1,8})", code, re.IGNORECASE)
    return None if not found else int(found[1]) if found[1] else int(found[2], 16)
