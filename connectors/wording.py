"""Users' text in messages: one line, no control codes, and not too long."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice


def printable(text: str) -> str:
    """Line breaks and terminal escape codes, written out so that they do nothing."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(names: Collection[str], most: int = 30) -> str:
    shown = printable(", ".join(islice(names, most)))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def not_in_baseline(sensors: Collection[str]) -> str:
    return (
        f"not in the baseline, so judged only once learned, and never if it is frozen: {listing(sensors, 10)}"
    )


def matching_no_sensor(entries: Collection[str]) -> str:
    return f"under red_lines or context, but matching no sensor that was read: {listing(entries, 10)}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def roughly(size: float) -> str:
    """To two digits."""
    size = float(f"{size:.2g}")
    return f"{size:,.0f}" if 10 <= size < 1e9 else f"{size:g}"
