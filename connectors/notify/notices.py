"""What a receiver is told, as JSON and in words."""

from __future__ import annotations

import re
import socket
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal
from urllib.parse import urlencode

import msgspec

from ..config import Settings
from ..kafka.messages.alarms import Alarm, output_times
from ..kafka.messages.control import Answer
from ..reading.times import TimeReader
from ..records import Timestamp
from ..report.trace import is_date
from ..wording import counted, printable

# In a storm, the rest give only their asset and id.
TOLD_IN_FULL = 20
_EVENTS = {
    "opened": ("alarm", "{} opened"),
    "updated": ("alarm", "{} worse"),
    "new_normal": ("lasting change", "{} taken as the new normal"),
    "silent": ("asset", "{} silent"),
}
# Chat services read @everyone, <!channel> and [text](link) as orders. An invisible space disarms them.
_MARKUP = re.compile(r"(?<=[@<])|(?<=\])(?=\()")
_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T \d:.]*")


class Silent(msgspec.Struct):
    id: str
    event: Literal["silent"]
    asset: str
    last_heard: str
    summary: str


class Precedent(msgspec.Struct):
    """What was said of the same cone on another asset."""

    asset: str
    verdict: Answer | None
    by: str
    note: str


class Recognised(Alarm, kw_only=True):
    precedent: Precedent


Notice = Alarm | Silent


@dataclass(eq=False)
class Message:
    topic: str
    title: str
    body: str
    events: Sequence[Notice]
    link: str
    """To the page, at the worst of the events."""
    arrived: set[object] = field(default_factory=set)
    """Where a receiver sends it in several pieces or to several recipients, those that need no retry."""


@dataclass(frozen=True)
class Wording:
    """Puts notices into words."""

    topic: str
    """Or the folder."""
    page: str
    """The live page's address."""
    times: TimeReader

    @classmethod
    def of(cls, settings: Settings, topic: str, port: int) -> Wording:
        host = socket.gethostname() if settings.serve_host in ("", "0.0.0.0", "::") else settings.serve_host
        page = settings.serve_url or f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        # The page asks for its data beside itself, so its address must end as a folder's does.
        return cls(topic, page.removesuffix("/") + "/", output_times(settings.input))

    def message(self, notices: Sequence[Notice]) -> Message:
        """Worst first."""
        ordered = sorted(_latest(notices), key=_gravity, reverse=True)
        lines = [f"{_inert(self._in_full(each))}\n{self._link(each)}" for each in ordered[:TOLD_IN_FULL]]
        if rest := ordered[TOLD_IN_FULL:]:
            lines += [f"And {len(rest):,} more:", *(_inert(in_brief(each)) for each in rest)]
        title = _title(self.topic, ordered)
        return Message(self.topic, title, "\n".join(lines), notices, self._link(ordered[0]))

    def refusal(self, named: Sequence[Notice]) -> Message:
        """Says in a few words that events could not be delivered."""
        lines = [*(_inert(in_brief(each)) for each in named), f"See the log of stream-damex, and {self.page}"]
        title = _inert(f"{self.topic}: this receiver has refused events")
        return Message(self.topic, title, "\n".join(lines), (), self.page)

    def _link(self, notice: Notice) -> str:
        episode = {"episode": notice.id} if isinstance(notice, Alarm) else {}
        return f"{self.page}#{urlencode({'asset': notice.asset, **episode})}"

    def _in_full(self, notice: Notice) -> str:
        if isinstance(notice, Silent):
            return f"{notice.asset}: {notice.summary} (id {notice.id})"
        turn = {
            "new_normal": "; this has lasted, and is now the new normal",
            "updated": "; this has grown worse",
        }
        facts = f"{self._when(notice.timestamp)}score {notice.peak_score:.1f}, episode {notice.id}"
        critical = "critical, " * _is_critical(notice)
        line = f"{notice.asset}: {notice.summary}{turn.get(notice.event, '')} ({critical}{facts})"
        if isinstance(notice, Recognised):
            said = notice.precedent
            line += f'. Of the like on {said.asset}, {said.by or "someone"} noted: "{said.note}"'
        return line

    def _when(self, timestamp: Timestamp) -> str:
        """As the page shows it: in UTC, or as it is written if it has no zone."""
        if timestamp is None:
            return ""
        if not is_date(seconds := self.times.read(timestamp)[1]):
            return f"at time {timestamp}, "
        is_local = not self.times.zone and _NO_ZONE.fullmatch(str(timestamp))
        return f"{readable(seconds)}{'' if is_local else ' UTC'}, "


def readable(seconds: float) -> str:
    when = datetime.fromtimestamp(seconds, UTC)
    return f"{when:%a} {when.day} {when:%b %Y, %H:%M:%S}"


def in_brief(notice: Notice) -> str:
    return f"{notice.asset} {notice.event} {notice.id}"


def _is_critical(notice: Notice) -> bool:
    return isinstance(notice, Alarm) and notice.severity == "critical"


def _gravity(notice: Notice) -> tuple[bool, float]:
    return _is_critical(notice), notice.peak_score if isinstance(notice, Alarm) else 0


def _latest(notices: Sequence[Notice]) -> list[Notice]:
    """An episode's opening and its updates make one line, which says how it stands."""
    opened = {notice.id for notice in notices if notice.event == "opened"}
    lines: dict[tuple[str, bool], Notice] = {}
    for notice in notices:
        if isinstance(notice, Alarm) and notice.event == "updated" and notice.id in opened:
            notice = msgspec.structs.replace(notice, event="opened")
        key = notice.id, notice.event == "new_normal"
        lines[key] = max(notice, lines.get(key, notice), key=_gravity)
    return list(lines.values())


def _title(topic: str, notices: Sequence[Notice]) -> str:
    if len(notices) == 1:
        return _inert(f"{topic}: {_heading(notices[0])}")
    counts = Counter[str](notice.event for notice in notices)
    parts = (
        text.format(counted(counts[event], noun)) for event, (noun, text) in _EVENTS.items() if counts[event]
    )
    critical = sum(map(_is_critical, notices))
    return _inert(f"{topic}: {', '.join(parts)}{f' ({critical:,} critical)' * bool(critical)}")


def _heading(notice: Notice) -> str:
    words = {
        "opened": "{1}alarm on {0}",
        "updated": "{1}alarm on {0} has grown worse",
        "new_normal": "{0} has changed and not come back",
        "silent": "{0} is silent",
    }
    return words[notice.event].format(notice.asset, "critical " * _is_critical(notice))


def _inert(text: str) -> str:
    return _MARKUP.sub("\u200b", printable(text))
