"""A verdict on Kafka does what `Fleet.answer` does between the same two records, whatever follows."""

import numpy as np
import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.files.saved import SavedRun
from stream_damex.connectors.kafka.commands.backup import export_models, import_models
from stream_damex.connectors.kafka.commands.saved_parts import SavedParts
from stream_damex.connectors.kafka.commands.verdict import give_verdict
from stream_damex.connectors.kafka.messages.verdict_status import Verdicts
from support.site import Site, run_command
from support.telemetry import Telemetry, assert_episodes_are_whole

from stream_damex import Fleet, StreamDAMEX

ASSETS = [f"asset-{number}" for number in range(6)]
MODEL = {"alarm_rate": 1e-5}
# Asset 0 has a fault at each of these records. The others have its like at all but the first.
FAULTS = (700, 800, 900)


def fleet_with_like_faults():
    values = np.random.default_rng(0).normal(100, 1, (1000, len(ASSETS), 3))
    for start in FAULTS:
        values[start : start + 20, : 1 if start == FAULTS[0] else None, 0] += 60
    return Telemetry(ASSETS * 1000, ["egt", "oil", "rpm"], values.reshape(-1, 3).round(2))


TELEMETRY = fleet_with_like_faults()


def at(record):
    return record * len(ASSETS)


def first_episode(fleet, until):
    """Runs the fleet so far. Returns the latest event of asset 0's first fault."""
    result = fleet.process_many(
        TELEMETRY.assets[: at(until)],
        TELEMETRY.values[: at(until)],
        sensors=TELEMETRY.sensors,
        times=np.arange(at(until)),
    )
    return [event for event in result.events if event.asset == ASSETS[0] and event.row >= at(FAULTS[0])][-1]


def first_id(site):
    return next(a["id"] for a in site.alarms() if a["asset"] == ASSETS[0] and a["timestamp"] >= at(FAULTS[0]))


def flagged(scores, start):
    return {asset for row, asset, _, alarm in scores if alarm and at(start) <= row < at(start + 20)}


def standing(site):
    verdicts = Verdicts()
    verdicts.take(site.stream(site.topics.resets))
    return {name: (each.verdict, each.everywhere, each.applied) for name, each in verdicts.by_episode.items()}


def test_normal_everywhere_and_its_undoing_survive_replays_and_more_partitions(site, unsaved):
    fleet = site.settings(model=MODEL).fleet()
    event = first_episode(fleet, 790)
    with site.worker(model=MODEL):
        site.send(TELEMETRY.messages(0, at(790)))
        site.drain()
        name = first_id(site)
        done = run_command("verdict", name, "normal", "--everywhere", *site.flags)
        assert done.stdout == f"Episode {name} of asset-0 is normal on every asset.\n", done.stderr
        site.send(TELEMETRY.messages(at(790), at(805)))
    assert standing(site) == {name: ("normal", True, True)}
    site.grow(3)
    site.run(TELEMETRY.messages(at(805), at(890)), model=MODEL)
    assert give_verdict(site.settings(), str(event.episode), ASSETS[0], None, False) == (ASSETS[0], False)
    assert standing(site) == {name: (None, False, False)}
    site.run(TELEMETRY.messages(at(890), at(905)), model=MODEL)
    site.run(TELEMETRY.messages(at(905)), model=MODEL)

    fleet.answer(event, "normal", everywhere=True)
    expected = TELEMETRY.through(fleet, at(790), at(890))
    fleet.answer(event, None, everywhere=True)
    expected += TELEMETRY.through(fleet, at(890))
    assert site.outcome().scores[at(790) :] == expected.scores
    assert (flagged(expected.scores, 800), flagged(expected.scores, 900)) == (set(), set(ASSETS))
    assert_episodes_are_whole(site.alarms())


@pytest.mark.parametrize("verdict", ["normal", "fault", "repaired"])
def test_a_verdict_on_an_open_episode_is_applied_once(site, unsaved, verdict):
    fleet = site.settings(model=MODEL).fleet()
    event = first_episode(fleet, 715)
    site.run(TELEMETRY.messages(0, at(715)), model=MODEL)
    name = first_id(site)
    give_verdict(site.settings(), name, None, verdict, False)
    site.run(TELEMETRY.messages(at(715), at(810)), model=MODEL)
    site.run(TELEMETRY.messages(at(810)), model=MODEL)
    closed = fleet.answer(event, verdict)
    assert site.outcome().scores[at(715) :] == TELEMETRY.through(fleet, at(715)).scores
    assert [alarm["id"] for alarm in site.alarms() if alarm.get("cause") == "verdict"] == [name] * len(closed)
    assert closed or verdict != "repaired"
    assert_episodes_are_whole(site.alarms())
    assert sum(b'"applied"' in message.value() for message in site.stream(site.topics.resets)) == 1


def test_a_fleet_wide_verdict_goes_along_with_an_export_and_can_be_undone_there(site, tmp_path):
    fleet = site.settings(model=MODEL).fleet()
    event = first_episode(fleet, 790)
    site.run(TELEMETRY.messages(0, at(790)), model=MODEL)
    give_verdict(site.settings(), first_id(site), None, "normal", True)
    export_models(site.settings(model=MODEL)).write(tmp_path / "fleet")
    with Site(site.address, tmp_path, partitions=1) as other:
        import_models(other.settings(model=MODEL), SavedParts(tmp_path / "fleet"))
        other.run(TELEMETRY.messages(at(790), at(890)), model=MODEL)
        give_verdict(other.settings(), str(event.episode), ASSETS[0], None, False)
        other.run(TELEMETRY.messages(at(890)), model=MODEL)
        scores = other.outcome().scores
    assert (flagged(scores, 800), flagged(scores, 900)) == (set(), set(ASSETS))
    with pytest.raises(UserError, match="has no episode 'f00'"):
        give_verdict(site.settings(), "f00", None, "normal", False)


def test_a_verdict_in_a_saved_fleet(tmp_path):
    saved, path = SavedRun(Fleet(StreamDAMEX(**MODEL))), tmp_path / "fleet"
    event = first_episode(saved.fleet, 790)
    saved.remember([event])
    saved.write(path)

    def flagged_after(*arguments):
        done = run_command("verdict", event.episode, *arguments, "--state", path)
        assert done.returncode == 0, done.stderr
        return flagged(TELEMETRY.through(SavedRun.read(path).fleet, at(790)).scores, 800)

    assert flagged_after("normal", "--everywhere") == set()
    assert flagged_after("normal", "--asset", ASSETS[0]) == set(ASSETS[1:])
    assert flagged_after("undo") == set(ASSETS)
    assert "no recent episode 5" in run_command("verdict", 5, "fault", "--state", path).stderr
