"""What keeps a partition from going on just where it left off, and what it costs to go on all the same."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..messages.state import Checkpoint

RECOVER = "run `stream-damex recover` to go on with the models that there are"


class Gap(NamedTuple):
    cause: str
    loss: str
    way_out: str = RECOVER


@dataclass(slots=True)
class Course:
    """Replay the input from `floor` to `learned`, and then score from `position`."""

    floor: int
    learned: int
    position: int
    rebase: bool = False
    """Whether the snapshots' offsets have lost their meaning."""
    truncated_at: int | None = None
    gaps: list[Gap] = field(default_factory=list)


def chart(checkpoint: Checkpoint, input_id: str, first: int, end: int, moved_to: int | None) -> Course:
    """The input spans `first` to `end`. `moved_to` is the group's offset, if someone else has set it."""
    floor, learned = checkpoint.floor, checkpoint.position
    if checkpoint.input_id != input_id:
        cause = "the input topic was deleted and created again, so its offsets are new"
        losses = [f"whatever the former topic held from offset {learned} on is never scored"]
        losses += [_unlearned(floor, learned)] * (floor < learned)
        return Course(first, first, first, True, gaps=[Gap(cause, "; ".join(losses))])
    course = Course(floor, learned, learned if moved_to is None else moved_to)
    if moved_to is not None:
        cause = f"the group's offset was reset to {moved_to}, but its models are at {learned}"
        skipped = f"{_offsets(learned, moved_to)} skipped, and never scored"
        loss = skipped if moved_to > learned else f"{_offsets(moved_to, learned)} scored and learned again"
        way_out = f"set the offset to {learned} with kafka-consumer-groups, or to keep the new one {RECOVER}"
        course.gaps.append(Gap(cause, loss, way_out))
    if course.position > end or learned > end:
        cause = f"the brokers have lost records: the input ends at {end}, not {max(learned, course.position)}"
        course.gaps.append(Gap(cause, f"offsets from {end} on are used again, for other records"))
        course.learned, course.position, course.truncated_at = (
            min(learned, end),
            min(course.position, end),
            end,
        )
    if floor < first or course.position < first:
        losses = [f"{_offsets(course.position, first)} lost, and never scored"] * (course.position < first)
        losses += [_unlearned(floor, min(first, learned))] * (floor < min(first, learned))
        needed = min(floor, course.position)
        cause = f"the input before offset {first} has been deleted, and is needed from {needed}"
        way_out = f"lengthen the topic's retention, and {RECOVER}"
        course.gaps += [Gap(cause, "; ".join(losses), way_out)] * bool(losses)
        course.floor, course.position = max(floor, first), max(course.position, first)
    course.rebase = course.position != learned or course.learned != learned
    return course


def _unlearned(start: int, end: int) -> str:
    return f"{_offsets(start, end)} scored, but the models may not have learned from that"


def _offsets(start: int, end: int) -> str:
    return f"offset {start} is" if end == start + 1 else f"offsets {start} to {end - 1} are"
