"""Red lines, updates, details and notes on real Kafka."""

import json

import numpy as np
import pytest
from stream_damex.connectors.kafka.commands.backup import export_models
from stream_damex.connectors.notify import courier, topics
from support.pages import Receiver, running
from support.site import run_command, wait_for
from support.watched import SENSORS, START, runaway

from stream_damex import StreamDAMEX

MODEL = {"alarm_rate": 1e-4, "red_lines": {"cht*": [-np.inf, 460]}}
FLIGHT = runaway(1)[SENSORS].assign(timestamp=START + np.arange(600))


def messages(asset, rows=slice(None)):
    return [(asset, json.dumps(record)) for record in FLIGHT[rows].to_dict("records")]


@pytest.mark.usefixtures("unsaved")
def test_updates_come_once_over_a_crash_and_reach_receivers_with_notes(site, monkeypatch):
    monkeypatch.setattr(courier, "_GATHER_SECONDS", 0.1)
    result = StreamDAMEX(**MODEL).process_many(FLIGHT, times="timestamp", details=True)
    assert len(result.updates) >= 2 and result.updates[-1].severity == "critical"
    cut = result.updates[0].row + 1
    site.run(messages("N1", slice(cut)), model=MODEL)
    with Receiver() as hook, site.worker(model=MODEL, details=True):
        site.send(messages("N1", slice(cut, None)))
        site.drain()
        updates = [json.loads(message.value()) for message in site.stream(site.topics.updates)]
        assert [(u["event"], u["offset"], u["severity"], u["summary"]) for u in updates] == [
            (event.kind, event.row, event.severity, str(event.explanation)) for event in result.updates
        ]
        assert updates[-1]["sensors"][0]["line"] == 460
        alarms, scores = site.alarms(), site.scores()
        assert [alarm["event"] for alarm in alarms] == [event.kind for event in result.events]
        assert updates[-1]["id"] == alarms[-1]["id"]
        assert [score["score"] for score in scores] == result.score.tolist()
        assert "expected" not in scores[0] and scores[-1]["s_n"] == result.s_n[-1]
        assert scores[-1]["expected"] == dict(zip(SENSORS, result.expected[-1], strict=True))

        settings = site.settings(notify_critical=f"http://{hook.place}")
        with running(lambda stop: topics.notify_all(settings, stop)):
            wait_for(lambda: updates[-1] in hook.events, "the update")
            given = run_command(
                "verdict", alarms[-1]["id"], "fault", "--by=Kim", "--note=burnt valve", *site.flags
            )
            assert given.returncode == 0, given.stderr
            site.send(messages("N2"))
            wait_for(lambda: 'on N1, Kim noted: "burnt valve"' in hook.taken[-1]["text"], "the note")
        assert {event["severity"] for event in hook.events} == {"critical"}
    assert export_models(site.settings(model=MODEL)).fleet.cases("N1")[0].note == "burnt valve"
