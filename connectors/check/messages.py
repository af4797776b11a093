"""What a sample of messages shows: each field's role, the dead letters, and each asset's partitions."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from confluent_kafka import Message

from ..files.roles.plan import Column
from ..payloads import Decoder
from ..payloads.shapes import Shape
from ..reading import columns, incidental
from ..reading.documents import Refused
from ..reading.input_config import InputConfig
from ..reading.values import NumberReader, name_of
from ..wording import counted, listing
from .remarks import Remark

_SHOWN = 5
_MOST_FIELDS = 10_000
_FAULTS = {
    "unreadable_times": "a time that cannot be read; see input.time_format",
    "missing_groups": "no group",
    "missing_regimes": "no regime",
}


@dataclass
class _Field:
    role: str
    reason: str
    cells: dict[str, None] = field(default_factory=dict)
    has_numbers: bool = False
    has_text: bool = False


class Sample(Decoder):
    """The workers' own decoder, which also keeps what it sees."""

    def __init__(self, config: InputConfig) -> None:
        super().__init__(config)
        self._reader = NumberReader(config)
        self._fields: dict[str, _Field] = {}
        self._keys: dict[str, None] = {}
        self._rejected: Counter[str] = Counter()
        self._first_rejected: dict[str, str] = {}
        self._faults: Counter[str] = Counter()
        self._spans: dict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
        """The first and last time of each model's records in each partition."""
        self.messages = self.largest = 0

    def add(self, partition: int, messages: Sequence[Message]) -> None:
        decoded = self.decode(messages)
        self.messages += len(messages)
        self.largest = max(self.largest, *map(len, messages))
        self._faults += decoded.counts
        for index, reason, detail in decoded.rejected:
            self._rejected[reason] += 1
            place = f"partition {partition}, offset {messages[index].offset()}"
            self._first_rejected.setdefault(reason, f"{place}: {detail}")
        for records in decoded.parts():
            for key, seconds in zip(records.groups or records.assets, records.seconds.tolist(), strict=True):
                first, last = self._spans[key].get(partition, (math.inf, -math.inf))
                self._spans[key][partition] = min(first, seconds), max(last, seconds)
        for message in messages:
            if (given := message.key()) and len(self._keys) < _SHOWN and not self._config.asset:
                self._keys[given.decode(errors="backslashreplace")] = None
            with suppress(Refused):
                for shape, row in self._rows(message):
                    self._add_row(shape, row, bool(given))

    def _warn(self, field: str, value: object, expected: str) -> None:
        """The table says it."""

    def _add_row(self, shape: Shape, row: Sequence[object], has_key: bool) -> None:
        for name, cell in zip(shape.names, row, strict=True):
            if name not in self._fields and len(self._fields) < _MOST_FIELDS:
                self._fields[name] = _Field(*self._role(name, shape.layout, has_key))
            if seen := self._fields.get(name):
                number = self._reader.read(cell, self._config.decimal)
                seen.has_text |= number is None
                seen.has_numbers |= number is not None and not math.isnan(number)
                if len(seen.cells) < _SHOWN:
                    seen.cells[name_of(cell)] = None

    def _role(self, name: str, layout: columns.Layout, has_key: bool) -> tuple[str, str]:
        config, given = self._config, "by the settings"
        if name in layout.time:
            return "time", given if config.time_columns else "its name"
        if name == layout.asset:
            if has_key and not config.asset:
                return columns.ID, "the message's key names the asset"
            return "asset", given if config.asset else "its name"
        if name in (config.group, config.regime):
            return "group" if name == config.group else "regime", given
        if why := layout.left_out.get(name) or incidental.why_left_out(name, config):
            return why, given if why in (columns.EXCLUDED, columns.NOT_CHOSEN) else "its name"
        return "sensor", "it holds numbers"

    @property
    def text_fields(self) -> list[str]:
        fields = self._fields.items()
        return [name for name, f in fields if f.role == "sensor" and f.has_text and not f.has_numbers]

    def columns(self) -> list[Column]:
        found = [Column("(key)", "asset", "the message's key", list(self._keys))] if self._keys else []
        texts = set(self.text_fields)
        for name, seen in self._fields.items():
            role, reason = seen.role, seen.reason
            if name in texts:
                role, reason = "text", "unreadable in each message, until it is excluded"
            elif role == "sensor" and not seen.has_numbers:
                reason = "empty so far"
            found.append(Column(name, role, reason, list(seen.cells)))
        return found

    def remarks(self) -> Iterator[Remark]:
        if not self.messages:
            yield Remark("unchecked", "messages: the topic has none, or none could be read")
            return
        if not self._rejected:
            yield Remark("ok", f"messages: all {self.messages:,} in the sample can be scored")
        for reason, count in self._rejected.most_common():
            yield Remark(
                "problem" if 2 * count > self.messages else "warning",
                f"messages: {count:,} of {self.messages:,} would be dead letters, as {reason} "
                f"(first: {self._first_rejected[reason]})",
            )
        for fault in sorted(self._faults.keys() & _FAULTS.keys()):
            yield Remark(
                "warning", f"messages: {counted(self._faults[fault], 'record')} with {_FAULTS[fault]}"
            )
        if self._spans:
            yield from self._on_partitions()

    def _on_partitions(self) -> Iterator[Remark]:
        noun = "group" if self._config.group else "asset"
        spread = {key: sorted(spans.values()) for key, spans in self._spans.items() if len(spans) > 1}
        # After partitions are added, an asset's records end in one and go on in another.
        moved = [key for key, spans in spread.items() if len(spans) == 2 and spans[0][1] <= spans[1][0]]
        if split := sorted(spread.keys() - moved):
            yield Remark(
                "problem",
                f"partitions: {counted(len(split), noun)} in several at once, so each would have several "
                f"models: {listing(split, 10)}; have the producer key its messages by the {noun}",
            )
        if moved:
            yield Remark(
                "warning",
                f"partitions: {counted(len(moved), noun)} went from one to another, which is fine only if "
                f"partitions were added: {listing(moved, 10)}",
            )
        if not spread:
            seen = counted(len(self._spans), noun)
            yield Remark("ok", f"partitions: no {noun} is in more than one, of {seen} in the sample")
