"""Warnings for names that do not fit: of columns against a baseline, and of rules against the sensors."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Hashable, Iterable, Sequence

from .readings import Names
from .sensor_rules import SensorRules

_NAMES_SHOWN = 10
_ON_THE_WAY = (__name__, f"{__package__}.stream", f"{__package__}.fleet")


def warn_of_columns(given: Names, known: Names, exactly: bool) -> None:
    """Sensors may come and go. So unless they should match `exactly`, only a new one in the place of one that
    is absent is suspect: it may be the same sensor under another name."""
    if not known or not given:
        return
    here, learned = set(given), set(known)
    new, absent = [n for n in given if n not in learned], [n for n in known if n not in here]
    if (new and absent) or (exactly and (new or absent)):
        said = [f"it does not know {_listing(new)}, and judges a new sensor only once learned"] * bool(new)
        said += [f"there is no {_listing(absent)} here"] * bool(absent)
        _warn(f"the columns do not match the detector's baseline: {'; '.join(said)}")


def warn_of_rules(rules: SensorRules | None, sensors: Iterable[Hashable], through: str = "") -> None:
    """`through` is one more module that lies between the user and this call."""
    if rules is not None and (names := tuple(sensors)) and (unmatched := rules.unmatched(names)):
        _warn(f"under red_lines or context, but matching no sensor: {_listing(unmatched)}", through)


def _listing(names: Sequence[Hashable]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    return shown if len(names) <= _NAMES_SHOWN else f"{shown} and {len(names) - _NAMES_SHOWN:,} more"


def _warn(text: str, through: str = "") -> None:
    """At the user's call. The package's own callers, such as the commands, say it in their own way."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__") in (*_ON_THE_WAY, through):
        frame, level = frame.f_back, level + 1
    if not frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        warnings.warn(text, stacklevel=level)
