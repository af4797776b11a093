"""The short way from a dict to a row."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .algebra import Cells


def read_plain(record: dict[Any, Any], names: tuple[Any, ...], slots: Cells, row: Cells) -> bool:
    """Put each value into its slot, if the keys are these very objects in this order and the values are plain
    numbers. Returns whether they were."""
    plain = len(record) == len(names) and all(map(operator.is_, record, names))
    if not (plain and all(isinstance(value, float) for value in record.values())):
        return False
    for slot, value in zip(slots, record.values(), strict=True):
        row[int(slot)] = value
    return True
