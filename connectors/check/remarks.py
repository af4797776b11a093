"""One result of checking a topic."""

from typing import Literal, NamedTuple


class Remark(NamedTuple):
    level: Literal["ok", "unchecked", "warning", "problem"]
    """With a problem, `run` would stop or score wrongly."""
    text: str
