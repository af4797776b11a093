"""The file of `score --state`: a saved fleet, with what else a run needs to go on from it.

The rest is one more entry in the fleet's own envelope, so `Fleet.from_bytes` opens the file too.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import msgspec

from stream_damex import Blame, Event, Explanation, Fleet, state
from stream_damex.baseline import start_fleet
from stream_damex.profile import sensors_of, shared_verdicts, starting_sensors

from ..errors import UserError
from ..wording import printable
from .memory import Memory

_EPISODES_KEPT = 100

_T = TypeVar("_T")


class _Rest(msgspec.Struct):
    inputs: dict[str, bytes] = {}
    units: dict[str, str] = {}
    intervals: dict[str, tuple[float, float]] = {}
    events: list[dict[str, Any]] = []


class _Envelope(msgspec.Struct):
    run: _Rest = msgspec.field(default_factory=_Rest)


@dataclass
class SavedRun:
    fleet: Fleet
    inputs: dict[str, bytes] = field(default_factory=dict)
    """`Sequencer.dump` of each of the fleet's keys."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each sensor is read, where its cells have one."""
    episodes: dict[str, dict[int, Event]] = field(default_factory=dict)
    """By asset and episode, the latest event of each recent episode, for verdicts."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def memory(self) -> Memory:
        """For `read`, which updates it in place."""
        return Memory(self.inputs, self.units, self.intervals)

    def remember(self, events: Iterable[Event]) -> None:
        for event in events:
            recent = self.episodes.setdefault(str(event.asset), {})
            recent[event.episode] = event
            if len(recent) > _EPISODES_KEPT:
                del recent[next(iter(recent))]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Opens a plain saved fleet or detector too."""
        try:
            data = path.read_bytes()
            fleet = Fleet.from_bytes(data)
            rest = _opened(data, _Envelope).run
        except OSError as error:
            raise UserError(printable(f"cannot read {path}: {error.strerror}")) from None
        except ValueError as error:
            raise UserError(printable(f"cannot read {path}: {error}")) from None
        run = cls(fleet, rest.inputs, rest.units, intervals=rest.intervals)
        run.remember(map(_event, rest.events))
        return run

    @classmethod
    def resume(cls, path: Path, model: dict[str, Any]) -> Self:
        """`model` has the `StreamDAMEX` arguments that the user gave, which must fit what was learned."""
        run = cls.read(path)
        try:
            fresh = start_fleet(model, run.fleet.to_bytes()) if model else run.fleet
        except (TypeError, ValueError) as error:
            raise UserError(printable(f"cannot go on from {path} with these settings: {error}")) from None
        if fresh.clone().to_bytes() != run.fleet.clone().to_bytes():
            for event in shared_verdicts(run.fleet):
                fresh.answer(event, "normal", everywhere=True)
            for key in run.fleet:
                fresh.load(key, run.fleet.dump(key))
            run.fleet = fresh
        return run

    def sensors(self) -> set[Hashable]:
        """Of all its models."""
        return set(starting_sensors(self.fleet)).union(*(sensors_of(self.fleet, key) for key in self.fleet))

    def write(self, path: Path) -> None:
        events = [event for recent in self.episodes.values() for event in recent.values()]
        content = _opened(self.fleet.to_bytes(), dict[str, msgspec.Raw])
        rest = {"inputs": self.inputs, "units": self.units, "intervals": self.intervals, "events": events}
        replace_file(path, state.seal("fleet", {**content, "run": rest}))


def _opened(data: bytes, shape: type[_T]) -> _T:
    """The shape must fit every format version."""
    return cast(_T, state.unseal(state.kind_of(data), data, *[shape] * state.FORMAT_VERSION))


def _event(saved: dict[str, Any]) -> Event:
    why = saved["explanation"]
    why["sensors"] = tuple(Blame(**blame | {"usual": tuple(blame["usual"])}) for blame in why["sensors"])
    why["cone"] = frozenset(map(tuple, why["cone"]))
    saved["explanation"] = Explanation(**why)
    return Event(**saved)


def check_target(target: Path, flag: str, inputs: Iterable[Path]) -> None:
    """Before the work, so that none is wasted."""
    if target.is_dir() or not target.parent.is_dir():
        raise UserError(f"cannot write {target}: give {flag} a file in a folder that exists")
    if target.exists() and any(path.exists() and path.samefile(target) for path in inputs):
        raise UserError(f"{target} is one of the files to learn from; give {flag} another name")


def replace_file(output: Path, data: bytes) -> None:
    """In one step, so that neither a failure nor a starting worker sees half a file."""
    target = output.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if output.exists() and not output.is_file():
            output.write_bytes(data)
        else:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise UserError(f"cannot write {output}: {error.strerror}") from None
