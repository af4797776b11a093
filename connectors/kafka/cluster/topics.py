"""The topics of one group: their names, how they are created, and what their settings must be."""

import math
import re
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

from ...config import Settings
from ...errors import UserError

# Kafka's default for max.message.bytes.
MESSAGE_BYTES = 1_048_588
# Small segments, since a restore reads all that the cleaner has not yet reached.
_STATE_SEGMENTS = {"segment.ms": "3600000", "segment.bytes": str(64 << 20)}


@dataclass(frozen=True, slots=True)
class Topics:
    input: str
    scores: str
    alarms: str
    dead_letters: str
    state: str
    resets: str
    updates: str
    """The one that a group can do without, since earlier releases had no need of it."""

    @classmethod
    def of(cls, settings: Settings) -> "Topics":
        # A group's name may hold characters that a topic's may not.
        group = re.sub(r"[^A-Za-z0-9._-]", "-", settings.group)
        if group != settings.group:
            group += f"-{zlib.crc32(settings.group.encode()):08x}"
        out, own = settings.output_prefix or settings.input_topic, f"{settings.input_topic}.{group}"
        outputs = (f"{out}.scores", f"{out}.alarms", f"{out}.dead-letters")
        return cls(settings.input_topic, *outputs, f"{own}.state", f"{own}.resets", f"{out}.updates")

    @property
    def written(self) -> list[str]:
        """Those that a worker cannot do without."""
        return [self.scores, self.alarms, self.dead_letters, self.state, self.resets]


@dataclass(frozen=True, slots=True)
class Layout:
    """What the cluster says of the topics."""

    partitions: int
    input_id: str = ""
    """Changes when the input topic is deleted and created again."""
    retention_seconds: float = math.inf
    dead_letter_leeway: tuple[float, float] = math.inf, math.inf
    """How many milliseconds before and after the present a dead letter's timestamp may be."""


@dataclass(frozen=True, slots=True)
class Wanted:
    """A topic to create. -1 stands for the brokers' default."""

    partitions: int = -1
    replicas: int = -1
    needs: dict[str, str] = field(default_factory=dict)
    wishes: dict[str, str] = field(default_factory=dict)
    """Settings that can be done without, the last most easily. Managed services refuse many."""


class Described(NamedTuple):
    id: str
    partitions: int
    replicas: int


def wanted_topics(topics: Topics, source: Described, config: dict[str, str]) -> dict[str, Wanted]:
    """Each is as safe as the input, whose settings are `config`."""
    count, replicas = source.partitions, source.replicas if source.replicas > 1 else -1
    safe = {name: config[name] for name in config.keys() & {"min.insync.replicas"} if replicas > 1}
    # A dead letter has its message's timestamp, so a shorter retention could delete it at once.
    kept = {name: config[name] for name in config.keys() & {"retention.ms"}}
    # A small limit may be the brokers' default, and the pieces of a snapshot need the usual one.
    small = int(config.get("max.message.bytes", MESSAGE_BYTES)) < MESSAGE_BYTES
    roomy = safe | {"max.message.bytes": str(MESSAGE_BYTES)} if small else safe
    return {
        topics.scores: Wanted(count, replicas, wishes=safe),
        topics.alarms: Wanted(count, replicas, wishes=safe),
        topics.updates: Wanted(count, replicas, wishes=safe),
        topics.dead_letters: Wanted(count, replicas, kept, safe),
        topics.state: Wanted(count, replicas, {"cleanup.policy": "compact"}, roomy | _STATE_SEGMENTS),
        topics.resets: Wanted(1, replicas, {"retention.ms": "-1"}, roomy),
    }


def checked_layout(topics: Topics, source: Described, configs: dict[str, dict[str, str]]) -> Layout:
    """Raises UserError if the topics cannot carry the guarantee."""
    if "compact" in configs[topics.input].get("cleanup.policy", ""):
        raise UserError(
            f"the input topic {topics.input!r} is compacted, so its records cannot be replayed after a "
            "restart; set its cleanup.policy to delete"
        )
    if configs[topics.state].get("cleanup.policy", "compact") != "compact":
        raise UserError(
            f"the state topic {topics.state!r} would lose its snapshots to retention; "
            "set its cleanup.policy to compact"
        )
    retention, dead = int(configs[topics.input].get("retention.ms", -1)), configs[topics.dead_letters]
    # Brokers before Kafka 3.6 have one limit for both ways.
    either = dead.get("message.timestamp.difference.max.ms", math.inf)
    before, after = (
        float(dead.get(f"message.timestamp.{way}.max.ms", either)) for way in ("before", "after")
    )
    return Layout(
        source.partitions,
        source.id,
        retention / 1000 if retention >= 0 else math.inf,
        (before, after),
    )
