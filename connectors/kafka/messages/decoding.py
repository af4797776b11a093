"""Reading JSON from a topic to which other programs may write too."""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import msgspec
from confluent_kafka import Message

_Value = TypeVar("_Value")

_decoder = cache(msgspec.json.Decoder)


def decode(data: bytes | str | None, kind: Any) -> Any:
    """The value, or None if it is not JSON of this type, which may be a union."""
    try:
        return _decoder(kind).decode(data or b"")
    except (ValueError, RecursionError):
        return None


def decoded(messages: Iterable[Message], kind: type[_Value]) -> list[_Value | None]:
    """None stands for a message of some other program."""
    return [decode(message.value(), kind) for message in messages]
