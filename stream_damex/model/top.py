"""All that detectors and fleets use of the model."""

from .alarms import episodes, explain, verdicts
from .alarms.asset import Asset
from .engine import Engine
from .loop import Loop
from .saving import assets, engines, findings, from_one, from_two

__all__ = [
    "Asset",
    "Engine",
    "Loop",
    "assets",
    "engines",
    "episodes",
    "explain",
    "findings",
    "from_one",
    "from_two",
    "verdicts",
]
