"""`stream-damex`, killed with signal 9 at a chosen moment: `python doomed.py MOMENT ARGUMENT...`."""

import os
import signal
import sys
from itertools import count

from stream_damex.connectors.cli import main
from stream_damex.connectors.kafka.cluster import sending
from stream_damex.connectors.kafka.partition.scorer import Scorer
from stream_damex.connectors.kafka.worker import commit

_flushes = count(1)


def die(*_) -> None:
    os.kill(os.getpid(), signal.SIGKILL)


def send_until_a_chunk_is_written(producer, topic, value, key, send=sending.send, **options) -> None:
    send(producer, topic, value, key, **options)
    if topic.endswith(".state") and key.startswith(b"chunk/") and value:
        producer.flush(10)
        die()


def flush_until_the_third(sender, patience, flush=sending.Sender.flush) -> None:
    """A transaction of `resend` flushes its letters and then its note, so this leaves the second open."""
    flush(sender, patience)
    if next(_flushes) == 3:
        die()


def leave_open(_, producer) -> None:
    producer.flush(10)
    die()


if __name__ == "__main__":
    moment = sys.argv.pop(1)
    if moment == "snapshot":
        sending.send = send_until_a_chunk_is_written
    elif moment == "restore":
        Scorer.replay = Scorer.resume = die
    elif moment == "resend":
        sending.Sender.flush = flush_until_the_third
    elif moment == "transaction":
        # The first one after SIGUSR1.
        signal.signal(signal.SIGUSR1, lambda *_: setattr(commit.ExactlyOnce, "_end", leave_open))
    main()
