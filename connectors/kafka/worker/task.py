"""A restored partition. It is *running*, or *waiting* with messages that it cannot score yet."""

import time

from confluent_kafka import KafkaException, Message

from ...payloads import RegistryUnavailable
from ..cluster import Cluster
from ..cluster.clients import reason
from ..messages.control import ControlLog
from ..partition.apply_control import carry_out
from ..partition.handover import Handover
from ..partition.outbox import Outbox
from ..partition.scorer import Scorer
from ..partition.splits import Splits

RECEIVING = "models to load"
_RETRY_SECONDS = 0.5


class Task:
    def __init__(self, cluster: Cluster, scorer: Scorer) -> None:
        self._cluster = cluster
        self._handover = Handover(cluster, scorer)
        self._splits = Splits(scorer)
        self._control: ControlLog | None = None
        self._wanted: dict[str, int] = {}
        self._retry_at = 0.0
        self.scorer = scorer
        self.committed = scorer.position
        self.unscored: list[Message] = []
        self.end = 0
        """Where the reader last found the input to end."""
        self.waiting: str | None = None
        """What for."""
        self.trouble = ""

    def advance(self, control: ControlLog, partitions: int, room: int) -> None:
        """Carry out what is new in `control`, and score what can be of `unscored`."""
        if self.trouble and time.monotonic() < self._retry_at:
            return
        self.waiting, self.trouble = None, ""
        try:
            if control is not self._control:
                if not carry_out(self._cluster, control, self.scorer, self._splits):
                    self.waiting = RECEIVING
                    return
                self._control = control
            self._score(control, room)
            self._handover.list_keys(control, partitions)
            self._splits.list_keys(control, partitions)
            if self._wanted:
                self.waiting = "a model from another partition"
                self._handover.claim(control, self._wanted)
        except RegistryUnavailable as error:
            self.waiting, self.trouble = "the Schema Registry", str(error)
        except KafkaException as error:
            self._cluster.raise_if_permanent(reason(error), "look for a model")
            self.waiting, self.trouble = "Kafka", reason(error).str()
        self._retry_at = time.monotonic() + _RETRY_SECONDS

    def seal(self, snapshot_bytes: int, everything: bool) -> Outbox | None:
        if self._control and self.scorer.next_entry == self._control.end:
            self._handover.give(self._control, next(iter(self._wanted.values()), None), snapshot_bytes)
        return self.scorer.seal(snapshot_bytes, everything)

    def _score(self, control: ControlLog, room: int) -> None:
        scorer, handover = self.scorer, self._handover
        # To wait for all the keys that it wants could deadlock, since the later ones are claimed too early.
        first = next(iter(self._wanted), None)
        if first is not None and first not in scorer.models and handover.is_away(control, first):
            return
        self._wanted = {}
        if self.unscored:
            self._wanted = scorer.score(self.unscored, room, lambda keys: handover.away(control, keys))
        if not self._wanted:
            self.unscored = []
            # Step over the markers of a transactional source, or they would count as lag for ever.
            scorer.position = max(scorer.position, self.end)
