"""What is one asset's own, even where its model is shared or split by regime."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...results import SIDELESS, Answer, Blame, Cone, Event, Explanation, Side
from ..evidence.recent import Recent
from ..judgement import gate
from ..kernels.footprint import Footprint
from .repeats import Repeats

if TYPE_CHECKING:
    from ...cases import Case
    from ..engine import Engine
    from ..judgement.gate import Gate


@dataclass(frozen=True, slots=True)
class Verdict:
    asset: Hashable
    episode: int
    answer: Answer
    sensors: tuple[Blame, ...]
    by: str = ""
    note: str = ""

    def event(self) -> Event:
        """As much of an event of its episode as it takes to answer that again."""
        why = Explanation(0.0, self.sensors, frozenset(), 0.0, 0.0, 0, True)
        return Event("closed", -1, self.asset, self.episode, 0, 0.0, why)


class Asset:
    def __init__(self, name: Hashable, engine: Engine) -> None:
        self.name, self.records = name, 0
        # The model that it last met, to which the next two refer, and its gates for the others.
        self.engine = engine
        self.recent, self.gate = Recent(len(engine.names)), gate.blank(len(engine.names))
        self.other_gates: dict[Engine, Gate] = {}
        self.repeats = Repeats(np.empty((0, 2)))
        self.episode: Any = None
        # What `cones` and `changes` keep, and whether one of those changes has had no answer.
        self.cones: dict[Cone, Any] = {}
        self.changes: list[Any] = []
        self.attention = False
        self.verdicts: list[Verdict] = []
        # Those of its episodes that have closed.
        self.cases: list[Case] = []
        # How the columns of its last batch matched the model's sensors, and the two tuples of names.
        self.columns: Any = None
        self.given: object = None
        self.known: object = None
        self.footprint = Footprint()

    def fork(self, name: Hashable, engine: Engine) -> Asset:
        """A new asset on a fork of this one's model, with the same memory of all but the records
        themselves."""
        twin = Asset(name, engine)
        if engine.names[: self.recent.sensors] == self.engine.names[: self.recent.sensors]:
            twin.recent = self.recent.widened(len(engine.names))
            twin.gate = self.gate.widened(len(engine.names) - self.recent.sensors)
            twin.changes = [change.fork(engine) for change in self.changes if change.engine is self.engine]
        twin.cones = dict(self.cones)
        # Its own episodes count from 0, and must not be taken for those that were answered.
        twin.verdicts = [replace(verdict, episode=-1) for verdict in self.verdicts]
        return twin

    def was_told(self, name: Hashable, side: Side, answers: tuple[Answer, ...]) -> bool:
        """Whether an episode that this sensor led, on this side, has had one of these answers."""
        led = [blame for each in self.verdicts if each.answer in answers for blame in each.sensors[:1]]
        return bool([b for b in led if b.name == name and (b.side == side or b.reason in SIDELESS)])

    def chart(self) -> None:
        """Note the memory that its next records will touch."""
        footprint = self.footprint
        footprint.clear()
        footprint.add(self)
        footprint.add(self.gate)
        footprint.add_cells(self.gate.shift, self.gate.sensors)
        footprint.add(self.repeats)
        footprint.add(self.recent)
        footprint.add_cells(self.recent.start, self.recent.size)
        self.engine.chart(footprint)

    def meet(self, engine: Engine) -> None:
        """Fit to the model's sensors. The recent past under another model, as in another regime, is void."""
        if self.engine is not engine:
            self.other_gates[self.engine] = self.gate
            known = engine in self.other_gates
            self.gate = self.other_gates.pop(engine) if known else gate.blank(len(engine.names))
            self.engine, self.recent = engine, Recent(len(engine.names))
        if self.gate.sensors != len(engine.names):
            self.gate = self.gate.widened(len(engine.names) - self.gate.sensors)
            self.recent = self.recent.widened(len(engine.names))

    def gate_for(self, engine: Engine) -> Gate:
        return self.gate if engine is self.engine else self.other_gates[engine]
