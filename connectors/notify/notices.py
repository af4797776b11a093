"""What a receiver is told, as JSON and in words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from ..kafka.messages.alarms import Alarm
from ..wording import counted, printable

# In a storm, the rest give only their asset and id.
TOLD_IN_FULL = 20
_EVENTS = {
    "opened": ("alarm", "{} opened"),
    "new_normal": ("lasting change", "{} taken as the new normal"),
    "silent": ("asset", "{} silent"),
}
# Chat services read @everyone, <!channel> and [text](link) as orders. An invisible space disarms them.
_MARKUP = re.compile(r"(?<=[@<])|(?<=\])(?=\()")


class Silent(msgspec.Struct):
    id: str
    event: Literal["silent"]
    asset: str
    last_heard: str
    summary: str


Notice = Alarm | Silent


@dataclass(eq=False)
class Message:
    topic: str
    title: str
    body: str
    events: Sequence[Notice]
    arrived: set[object] = field(default_factory=set)
    """Where a receiver sends it in several pieces or to several recipients, those that need no retry."""

    @classmethod
    def of(cls, topic: str, notices: Sequence[Notice]) -> Message:
        return cls(topic, _title(topic, notices), _body(notices), notices)

    @classmethod
    def of_refusal(cls, topic: str, named: Sequence[Notice]) -> Message:
        """Says in a few words that events could not be delivered."""
        lines = [*map(in_brief, named), "See the log of stream-damex notify, and the live page."]
        return cls(topic, f"{topic}: this receiver has refused events", "\n".join(map(_inert, lines)), ())


def in_brief(notice: Notice) -> str:
    return f"{notice.asset} {notice.event} {notice.id}"


def _title(topic: str, notices: Sequence[Notice]) -> str:
    if len(notices) == 1:
        return _inert(f"{topic}: {_heading(notices[0])}")
    counts = Counter[str](notice.event for notice in notices)
    parts = (
        text.format(counted(counts[event], noun)) for event, (noun, text) in _EVENTS.items() if counts[event]
    )
    return f"{topic}: {', '.join(parts)}"


def _body(notices: Sequence[Notice]) -> str:
    """Worst first."""
    ordered = sorted(notices, key=lambda notice: -notice.peak_score if isinstance(notice, Alarm) else 0)
    lines = [_in_full(notice) for notice in ordered[:TOLD_IN_FULL]]
    if rest := ordered[TOLD_IN_FULL:]:
        lines += [f"And {len(rest):,} more:", *map(in_brief, rest)]
    return "\n".join(map(_inert, lines))


def _heading(notice: Notice) -> str:
    words = {
        "opened": "alarm on {}",
        "new_normal": "{} has changed and not come back",
        "silent": "{} is silent",
    }
    return words[notice.event].format(notice.asset)


def _in_full(notice: Notice) -> str:
    if isinstance(notice, Silent):
        return f"{notice.asset}: {notice.summary} (id {notice.id})"
    lasting = "; this has lasted, and is now the new normal" if notice.event == "new_normal" else ""
    when = "" if notice.timestamp is None else f"at {notice.timestamp}, "
    facts = f"{when}score {notice.peak_score:.1f}, episode {notice.id}"
    return f"{notice.asset}: {notice.summary}{lasting} ({facts})"


def _inert(text: str) -> str:
    return _MARKUP.sub("\u200b", printable(text))
