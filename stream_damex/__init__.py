"""Streaming anomaly detection for sensor fleets. The names in `__all__` are the public interface."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .baseline import fit_baseline
    from .batch import DAMEX
    from .cases import Case
    from .connectors.notebook import Log, read_log, write_report  # type: ignore[import-not-found]
    from .fleet import Fleet
    from .hybrid import HybridDAMEX
    from .results import Blame, Event, Explanation, Result
    from .state import StateError
    from .stream import StreamDAMEX

__all__ = [
    "DAMEX",
    "Blame",
    "Case",
    "Event",
    "Explanation",
    "Fleet",
    "HybridDAMEX",
    "Log",
    "Result",
    "StateError",
    "StreamDAMEX",
    "fit_baseline",
    "read_log",
    "write_report",
]

# Imported on first use, so that `stream-damex --help` does not wait for NumPy and River.
_MODULES = {
    "DAMEX": "batch",
    "Blame": "results",
    "Case": "cases",
    "Event": "results",
    "Explanation": "results",
    "Fleet": "fleet",
    "HybridDAMEX": "hybrid",
    "Result": "results",
    "StateError": "state",
    "StreamDAMEX": "stream",
    "fit_baseline": "baseline",
    **dict.fromkeys(("Log", "read_log", "write_report"), "connectors.notebook"),
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
