"""Reports from real Kafka, beside those from the same records in a file."""

import numpy as np
import pandas as pd
import pytest
from confluent_kafka import TopicPartition
from stream_damex.connectors.cli import app
from stream_damex.connectors.errors import UserError
from support.browser import contents
from support.faulty import RATE, faulty_fleet, save
from support.watched import as_bytes, flight, land
from typer.testing import CliRunner


def report(folder, *arguments):
    page = folder / "page.html"
    result = CliRunner().invoke(app, ["report", *arguments, f"--output={page}"], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    assets = contents(page)
    for episode in (episode for asset in assets.values() for episode in asset["episodes"]):
        del episode["id"]  # A number in a file, and a hash on Kafka.
        for trace in episode["traces"]:
            # The topics have only the latest model to say it, and a file has that of the time.
            trace["expected"] = round(np.median(trace["expected"]["values"]), -1)
    return assets, result.stderr


def test_the_topics_give_the_same_report_as_the_file(site, tmp_path):
    fleet = faulty_fleet()
    with pytest.raises(UserError, match="start `stream-damex run` first"):
        report(tmp_path, *site.flags)
    site.run(fleet.messages(), model={"alarm_rate": RATE})
    expected, _ = report(tmp_path, str(save(fleet, tmp_path / "fleet.csv")), f"--alarm-rate={RATE}")
    found, said = report(tmp_path, *site.flags, f"--alarm-rate={RATE}")
    assert list(found.items()) == list(expected.items())
    assert found["spiked"]["episodes"][0]["traces"][0]["expected"] == 100
    assert len(said.splitlines()) == 1

    # As after a restart in at-least-once mode, and with another program writing to the topics.
    for topic in site.topics.scores, site.topics.alarms:
        for message in list(site.stream(topic))[-200:]:
            site.producer.produce(topic, message.value(), message.key(), partition=message.partition())
        site.send([("calm", b"not JSON"), ("calm", None)], topic)
    found, said = report(tmp_path, *site.flags)
    assert found == expected
    assert "200 scores of offsets that had one already" in said
    assert f"2 messages in {site.topics.alarms}" in said


def test_what_the_cluster_lacks_is_left_out_and_named(site, tmp_path):
    site.run(faulty_fleet().messages(), model={"alarm_rate": RATE})
    ends = [TopicPartition(site.topics.input, *end) for end in enumerate(site.ends(site.topics.input))]
    for deleted in site.admin.delete_records(ends).values():
        deleted.result()
    found, said = report(tmp_path, *(flag for flag in site.flags if not flag.startswith("--group")))
    assert "no longer holds their records" in said
    assert "profiles are left out, because group is not set" in said
    episode = found["spiked"]["episodes"][0]
    assert (episode["blames"][0]["name"], episode["traces"], found["spiked"]["profiles"]) == ("egt", [], [])


def test_the_topics_give_the_same_runs_as_the_file(site, tmp_path):
    flights = pd.concat([flight(day, spike=200 * (day == 1), cht2=8 * day) for day in range(4)])
    site.run([("N1", row) for row in as_bytes(flights, "jsonl").splitlines()], model={"alarm_rate": RATE})
    found = []
    for source in [str(land(tmp_path / "N1.csv", flights))], site.flags:
        found.append(report(tmp_path, *source, f"--alarm-rate={RATE}")[0]["N1"]["runs"])
        for run in found[-1]["rows"]:
            run["episode"] = bool(run["episode"])
    assert found[0] == found[1]
    assert (found[1]["count"], found[1]["sensors"][0]["name"]) == (4, "cht2")
