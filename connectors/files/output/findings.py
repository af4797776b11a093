"""What was decided about a file, for `stream-damex check`."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..long.catalogue import Catalogue
from ..roles.plan import Column, Plan


@dataclass
class Findings:
    """It fills up as the file is read, so that a file that is refused has those so far."""

    name: str
    columns: list[Column] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)
    """The keys of `[input]` that would say what was detected, but for the sensors."""
    left_out: dict[str, str] = field(default_factory=dict)

    def add_plan(self, plan: Plan) -> None:
        self.columns += plan.columns
        if plan.is_flight_log:
            return
        time = plan.layout.time  # A config cannot name a year, a month and a day, which are found again.
        self.settings |= {"time": time if len(time) <= 2 else (), "asset": plan.layout.asset}
        if plan.decimal == "," and not plan.decimals:
            self.settings["decimal"] = ","
        if not plan.long:
            self.left_out |= plan.layout.left_out
        elif plan.long.name and len(plan.long.values) == 1:
            self.settings["readings"] = (plan.long.name, *plan.long.values)

    def add_series(self, found: Catalogue, interval: float, hold: float) -> None:
        naming = found.naming
        parts = dict.fromkeys(naming.name_tags, ("sensor's name", "it tells series of one asset apart"))
        parts |= dict.fromkeys(naming.ignored, ("not the reading", "it tells no series apart"))
        if naming.asset_tag:
            parts[naming.asset_tag] = ("asset", "each of its values has the same sensors")
        self.columns = [
            Column(each.name, *parts[each.name], each.cells)
            if each.role == "tag" and each.name in parts
            else each
            for each in self.columns
        ]
        self.columns += (Column(name, "sensor", "a series of numbers", ()) for name in found.sensors)
        self.columns += (Column(name, why, "a series", ()) for name, why in found.left_out.items())
        self.left_out |= found.left_out
        if interval:
            self.settings |= {"interval": interval, "hold": hold}
