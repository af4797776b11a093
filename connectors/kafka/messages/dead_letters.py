"""A dead letter: the message as it came, with headers that say what was wrong and where it was.

One that is too large for the topic, or over 1 MB, is cut. A timestamp that the topic would refuse moves to
the header `timestamp`.
"""

import time
from typing import NamedTuple

from confluent_kafka import Message

from ..cluster.topics import Layout

Headers = list[tuple[str, str | bytes | None]]

_DETAIL_CHARACTERS = 500
# Room for our headers and Kafka's own framing.
_OVERHEAD = 4096
_HEADER_OVERHEAD = 10
# A topic's limits on timestamps go by the broker's clock at the time of writing.
_LEEWAY_SHARE = 0.5


class DeadLetter(NamedTuple):
    key: bytes | None
    value: bytes | None
    own_headers: Headers
    """Those that the message came with."""
    headers: Headers
    """Ours, which follow them."""
    timestamp: int
    """0 for the time of writing."""
    reason: str
    note: str

    def within(self, size_limit: int) -> "DeadLetter":
        """Cut, if it is too large. Compression lets in messages that even the input topic would refuse."""
        key, value, room = self.key, self.value, max(size_limit - _OVERHEAD, 0)
        size = len(key or b"") + len(value or b"")
        own = sum(len(name.encode()) + len(text or b"") + _HEADER_OVERHEAD for name, text in self.own_headers)
        if size + own <= room:
            return self
        key = key and key[: room // 2]
        value = value and value[: room - len(key or b"")]
        return self._replace(
            key=key, value=value, own_headers=[], headers=[*self.headers, ("truncated", str(size))]
        )


def dead_letter(message: Message, reason: str, detail: str, layout: Layout) -> DeadLetter:
    stamp = max(message.timestamp()[1], 0)
    detail = detail[:_DETAIL_CHARACTERS].encode(errors="backslashreplace").decode()
    ours = {"reason": reason, "detail": detail, "topic": message.topic()}
    ours |= {"partition": str(message.partition()), "offset": str(message.offset())}
    before, after = layout.dead_letter_leeway
    if not -before < (stamp - time.time() * 1000) / _LEEWAY_SHARE < after:
        ours["timestamp"], stamp = str(stamp), 0
    note = f"partition {message.partition()}, offset {message.offset()}: {detail}"
    return DeadLetter(message.key(), message.value(), _headers(message), [*ours.items()], stamp, reason, note)


def split_headers(letter: Message) -> tuple[Headers, dict[str, str]]:
    """The message's own headers, and ours, which are empty if this is no dead letter."""
    headers = _headers(letter)
    start = max((place for place, (name, _) in enumerate(headers) if name == "reason"), default=len(headers))
    ours = {name: text.decode(errors="replace") for name, text in headers[start:] if isinstance(text, bytes)}
    return headers[:start], ours


def _headers(message: Message) -> Headers:
    try:
        headers = message.headers() or []
    except (UnicodeDecodeError, SystemError):
        # The client cannot give a header whose name is not UTF-8.
        return []
    return list(headers.items() if isinstance(headers, dict) else headers)
