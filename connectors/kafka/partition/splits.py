"""Noticing a key that has a model in two partitions, because its producers disagree on where it belongs.

The two may be on different workers, so they meet in the control log: a partition lists keys that it has, and
any other that has one of them raises the warning. That log is kept for ever, so a key is not listed if it is
just where the group's usual partitioner puts it. Of two partitions with one key, at least one lists it. If
the other gets the key only later, it finds it listed elsewhere, and so lists it too.
"""

import time
from collections import deque
from functools import lru_cache

from confluent_kafka import consistent, fnv1a, murmur2

from ..messages.control import KEYS_IN_AN_ENTRY, ControlLog, Sighting
from .scorer import Scorer

# By their values of librdkafka's `partitioner`. The first is the usual one until the log shows another.
_PARTITIONERS = {"murmur2_random": murmur2, "consistent_random": consistent, "fnv1a_random": fnv1a}
_USERS = {
    "murmur2_random": "Java's producer and `replay`",
    "consistent_random": "Python's confluent-kafka and librdkafka",
    "fnv1a_random": "Go's Sarama",
}
# The usual partitioner is the one that best explains so many of the latest listed keys.
_EVIDENCE = 200
# A partition's lists come ever further apart, so that ever new keys make few entries.
_PAUSE_SECONDS = 0.5, 300


def _partitioners(key: str, partition: int, partitions: int) -> list[str]:
    """Those that put the key there."""
    return [name for name, place in _PARTITIONERS.items() if place(key.encode(), partitions) == partition]


class _Listed:
    def __init__(self, control: ControlLog) -> None:
        self.places: dict[str, int] = {}
        """The partition that listed each key last."""
        latest: deque[tuple[str, int, int]] = deque(maxlen=_EVIDENCE)
        for _, entry in control.entries:
            if isinstance(entry, Sighting):
                self.places |= dict.fromkeys(entry.keys, entry.partition)
                latest.extend((key, entry.partition, entry.partitions) for key in entry.keys[-_EVIDENCE:])
        votes = [name for each in latest for name in _partitioners(*each)] if len(latest) == _EVIDENCE else []
        self.usual = max(_PARTITIONERS, key=votes.count)


_listed_in = lru_cache(maxsize=2)(_Listed)


class Splits:
    """One partition's part."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._rule: tuple[str, int] | None = None
        """The usual partitioner and the count of partitions, when all keys were last looked at."""
        self._unheard: set[str] = set()
        """Listed by this partition, in entries that it has yet to read back."""
        self._pause, self._next_list = _PAUSE_SECONDS[0], 0.0

    def list_keys(self, control: ControlLog, partitions: int) -> None:
        """The scorer must have carried out all of `control`."""
        if time.monotonic() < self._next_list:
            return
        scorer, listed = self._scorer, _listed_in(control)
        here, models = scorer.partition, scorer.models
        new, models.newcomers = models.newcomers, set()
        if self._rule != (rule := (listed.usual, partitions)):
            self._rule, new = rule, set(models.entries)
        usual = _PARTITIONERS[listed.usual]
        keys = sorted(
            key
            for key in new - self._unheard
            if key in models
            and listed.places.get(key) != here
            and (key in listed.places or usual(key.encode(), partitions) != here)
        )
        for start in range(0, len(keys), KEYS_IN_AN_ENTRY):
            scorer.outbox.entries.append(Sighting(here, partitions, keys[start : start + KEYS_IN_AN_ENTRY]))
        if keys:
            self._unheard.update(keys)
            self._next_list = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _PAUSE_SECONDS[1])

    def hear(self, sighting: Sighting) -> None:
        scorer = self._scorer
        if sighting.partition == scorer.partition:
            self._unheard.difference_update(sighting.keys)
            return
        # Where a list of ours follows in the log, the other partition will raise the warning.
        for key in sighting.keys:
            if key in scorer.models and key not in self._unheard:
                scorer.models.newcomers.discard(key)
                scorer.outbox.splits.append(_warning(key, scorer.partition, sighting))


def _warning(key: str, here: int, other: Sighting) -> str:
    first, second = sorted((here, other.partition))
    names = [_partitioners(key, partition, other.partitions) for partition in (first, second)]
    if all(names):
        (one, *_), (another, *_) = names
        cause = (
            f"The partitioner {one} ({_USERS[one]}) puts it in {first}, and {another} ({_USERS[another]}) in "
            f"{second}. Give all producers one partitioner, and `replay` the same under [kafka]"
        )
    else:
        cause = (
            "Its producers place it differently, or not by its name, or were late to see new partitions. "
            "Key each message by its asset, or by its group, and give all producers one partitioner"
        )
    return (
        f"{key!r} has records in partitions {first} and {second}, so it has two models, each of which misses "
        f"what the other has seen. {cause}"
    )
