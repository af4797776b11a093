"""Asking for memory before it is needed, which only the compiled form can do."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .algebra import Cells


def address(thing: object) -> int:
    return id(thing)


def fetch_cells(cells: Cells, count: int) -> None:
    """Ask for these now."""


class Footprint:
    """The addresses that an asset's records touch. One that is out of date costs time, and does no harm."""

    def clear(self) -> None:
        """Forget them."""

    def add(self, thing: object) -> None:
        """The fields of a compiled object."""

    def add_cells(self, cells: Cells, count: int) -> None:
        """These, after all that was added before."""

    def add_singles(self, cells: Cells, count: int) -> None:
        """Likewise."""

    def warm(self) -> None:
        """Ask for the footprint itself."""

    def plan(self, doses: int) -> None:
        """Ask for its pages, and prepare to ask for the rest in so many doses."""

    def dose(self) -> None:
        """Ask for the next part. All at once would be more than a processor can have on order."""
