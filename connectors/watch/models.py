"""The fleet that a store holds, and what verdicts do to it."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import msgspec

from stream_damex import Event, Fleet, StateError, profile
from stream_damex.baseline import start_fleet

from ..config import Settings
from ..errors import UserError
from ..files.memory import Memory
from ..files.saved import SavedRun
from ..kafka.messages.control import Answer, ControlLog, Verdict
from ..kafka.partition.apply_verdicts import answer_before, answer_everywhere, fleet_wide
from ..wording import printable
from .store import Store


def resume(store: Store, settings: Settings) -> Fleet:
    """New assets start from the baseline that is given, or else from the stored one. Others go on."""
    stored, start = store.fleet(), store.fact("start")
    try:
        fleet = settings.fleet() if settings.baseline or not start else start_fleet(settings.model, start)
        for key in stored:
            fleet.load(key, stored.dump(key, whole=False), origin=stored)
    except (TypeError, ValueError, StateError) as error:
        raise UserError(printable(f"cannot go on from {store.path} with these settings: {error}")) from None
    applied = [(number, verdict) for number, _, verdict, done in store.verdicts() if done]
    answer_before(fleet, *_log_of(applied))
    return fleet


def memory_of(store: Store) -> Memory:
    data = store.fact("reading")
    return msgspec.msgpack.decode(data, type=Memory) if data else Memory()


def saved_run(path: Path, settings: Settings) -> SavedRun:
    """A store as the file of `score --state` would be, for scoring other files from it."""
    with closing(Store(path)) as store:
        memory = memory_of(store)
        return SavedRun(resume(store, settings), memory.inputs, memory.units, intervals=memory.intervals)


def answer(fleet: Fleet, verdicts: list[tuple[int, Verdict]]) -> list[Event]:
    """Carry out the last of all these verdicts, as a worker does. Returns the events that it causes."""
    number, verdict = verdicts[-1]
    answer_everywhere(fleet, fleet_wide(_log_of(verdicts)[0]).get(number, ()), verdict.alarm.key)
    if verdict.alarm.asset not in profile.keys_by_asset(fleet):
        return []
    return fleet.answer(
        verdict.alarm.to_event(), verdict.verdict, verdict.everywhere, by=verdict.by, note=verdict.note
    )


def give_verdict(
    path: Path,
    episode: str,
    asset: str | None,
    verdict: Answer | None,
    everywhere: bool,
    by: str = "",
    note: str = "",
) -> str:
    """On the episode with this id, or on the asset's with this number. Returns its asset."""
    with closing(Store(path)) as store:
        alarms = (alarm for *_, alarm in reversed(store.alarms()))
        found = (
            a for a in alarms if ((a.asset, str(a.episode)) == (asset, episode) if asset else a.id == episode)
        )
        if (alarm := next(found, None)) is None:
            whose = f" of {asset!r}" if asset else "; give its id, or its number and --asset"
            raise UserError(printable(f"{path} has no episode {episode!r}{whose}"))
        store.add_verdict(Verdict(verdict, everywhere and verdict is not None, alarm, by, note))
    return alarm.asset


def _log_of(verdicts: list[tuple[int, Verdict]]) -> tuple[ControlLog, int]:
    end = verdicts[-1][0] + 1 if verdicts else 0
    return ControlLog(list(verdicts), end), end
