"""Every series is there before its first event."""

import re
from pathlib import Path
from typing import get_args

import stream_damex.connectors
from stream_damex.connectors.kafka.messages.alarms import Alarm
from stream_damex.connectors.metrics import Metrics

CONNECTORS = Path(stream_damex.connectors.__file__).parent
SOURCE = "".join(
    path.read_text("utf-8")
    for part in ("reading", "payloads", "kafka")
    for path in (CONNECTORS / part).rglob("*.py")
)


def labels_at_zero(name):
    samples = (sample for metric in Metrics().registry.collect() for sample in metric.samples)
    return {
        label
        for s in samples
        if s.name == f"stream_damex_{name}" and s.value == 0
        for label in s.labels.values()
    }


def test_of_every_event():
    assert labels_at_zero("alarms_total") == set(get_args(Alarm.__annotations__["event"])) - {"updated"}


def test_of_every_reason_for_a_dead_letter():
    # A message that has no template is read the slow way, and not refused.
    reasons = set(re.findall(r'Refus(?:ed|al)\(\s*"(\w+)"', SOURCE)) - {"no_template"}
    assert labels_at_zero("dead_letters_total") == reasons


def test_of_every_fault_in_the_input():
    kinds = re.findall(r'faults\["(\w+)"\]', SOURCE) + re.findall(r"(\w+_timestamps)=", SOURCE)
    assert labels_at_zero("input_faults_total") == set(kinds)
