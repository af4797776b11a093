"""What is one asset's own, even where its model is shared or split by regime."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..evidence.recent import Recent
from ..judgement.gate import Gate
from ..kernels.footprint import Footprint

if TYPE_CHECKING:
    from ..engine import Engine
    from .records import Change, Verdict


class Asset:
    def __init__(self, name: Hashable, engine: Engine) -> None:
        self.name, self.records = name, 0
        # The model that it last met, to which the next two refer.
        self.engine = engine
        self.recent, self.gate = Recent(len(engine.names)), Gate()
        self.episode: Any = None
        self.changes: list[Change] = []
        self.verdicts: list[Verdict] = []
        # Whether it has any changes, and whether one of them has had no answer.
        self.changed = self.attention = False
        # How the columns of its last batch matched the model's sensors, and the two tuples of names.
        self.columns: Any = None
        self.given: object = None
        self.known: object = None
        self.footprint = Footprint()

    def fork(self, name: Hashable, engine: Engine) -> Asset:
        """A new asset on a fork of this one's model, with the same short memory and verdicts."""
        twin = Asset(name, engine)
        if engine.names[: self.recent.sensors] == self.engine.names[: self.recent.sensors]:
            twin.recent = self.recent.widened(len(engine.names))
            twin.gate = self.gate.widened(len(engine.names) - self.recent.sensors)
        # Its own episodes count from 0, and must not be taken for those that were answered.
        twin.verdicts = [replace(verdict, episode=-1) for verdict in self.verdicts]
        return twin

    def chart(self) -> None:
        """Note the memory that its next records will touch."""
        footprint = self.footprint
        footprint.clear()
        footprint.add(self)
        footprint.add(self.gate)
        footprint.add(self.recent)
        footprint.add_cells(self.recent.cells, self.recent.size)
        self.engine.chart(footprint)

    def meet(self, engine: Engine) -> int:
        """Fit to the model's sensors. The past under another model, as in another regime, is void."""
        if self.engine is not engine:
            self.engine, self.recent, self.gate = engine, Recent(len(engine.names)), Gate()
        elif self.recent.sensors != len(engine.names):
            self.gate = self.gate.widened(len(engine.names) - self.recent.sensors)
            self.recent = self.recent.widened(len(engine.names))
        return 0
