"""Cutting a list into portions of about one size."""

from collections.abc import Iterator, Sized
from typing import TypeVar

_Item = TypeVar("_Item", bound=Sized)


def portions(items: list[_Item], size: int) -> Iterator[list[_Item]]:
    """Each ends with the item that brings its items' lengths to `size`, or with the last."""
    start = total = 0
    for end, item in enumerate(items, 1):
        total += len(item)
        if total >= size or end == len(items):
            yield items[start:end]
            start, total = end, 0
