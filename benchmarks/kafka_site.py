"""The tests' real broker and their helpers, for the Kafka benchmarks."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path

# The root too, or the folder tests/stream_damex would hide the package.
sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "tests")]

from support.broker import IMPATIENT, Broker, running_broker
from support.chaos import FAULTS, Chaos
from support.outages import OUTAGES
from support.site import DOOMED, Site, run_command, temporary_site, wait_for
from support.telemetry import Telemetry, assert_episodes_are_whole

__all__ = [
    "DOOMED",
    "FAULTS",
    "IMPATIENT",
    "OUTAGES",
    "Chaos",
    "Site",
    "Telemetry",
    "assert_episodes_are_whole",
    "new_site",
    "run_command",
    "running_broker",
    "wait_for",
]


def new_site(broker: Broker, partitions: int) -> AbstractContextManager[Site]:
    return temporary_site(broker.address, partitions=partitions)
