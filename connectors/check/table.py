"""The table of columns, each with its role, the reason and sample values."""

from __future__ import annotations

from collections.abc import Sequence

from ..files.roles.plan import Column
from ..wording import printable

_SAMPLES = 3
_LONGEST_SAMPLE = 26
# One long name or reason must not push every row's values off the screen.
_WIDEST = 48
_IN_USE = frozenset(
    ("time", "asset", "group", "regime", "sensor", "switch", "reading", "sensor's name", "tag")
)


def is_in_use(column: Column) -> bool:
    return column.role in _IN_USE


def table(columns: Sequence[Column]) -> str:
    rows = [("Column", "Role", "Reason", "Values")]
    for column in columns:
        role = column.role if is_in_use(column) else f"left out: {column.role}"
        rows.append((printable(column.name), role, printable(column.reason), _samples(column.cells)))
    widths = [min(_WIDEST, max(map(len, cells))) for cells in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _samples(cells: Sequence[str]) -> str:
    distinct = [cell for cell in dict.fromkeys(cells) if cell]
    shown = [
        cell if len(cell) <= _LONGEST_SAMPLE else f"{cell[:_LONGEST_SAMPLE]}..."
        for cell in distinct[:_SAMPLES]
    ]
    return printable(" | ".join(shown + ["..."] * (len(distinct) > _SAMPLES)))
