"""Assets leave a worker by a reset or by idling, and are kept out of it by max_assets."""

import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.kafka.commands.reset import request_reset
from support.site import run_command
from support.telemetry import Telemetry, assert_episodes_are_whole

HOUR = 3_600_000
LONG_AGO = 1_700_000_000_000


def test_a_running_worker_resets_one_asset_and_that_survives_a_restart(site, unsaved):
    telemetry, fleet = Telemetry.simulate(4000), site.settings().fleet()
    with site.worker():
        site.send(telemetry.messages(0, 2000))
        site.drain()
        done = run_command("reset", "--asset", "asset-1", *site.flags)
        assert (done.returncode, done.stdout) == (0, "Reset 'asset-1'.\n")
        site.send(telemetry.messages(2000, 2500))
    site.run(telemetry.messages(2500))
    first = telemetry.through(fleet, 0, 2000)
    fleet.remove("asset-1")
    assert site.outcome().scores == (first + telemetry.through(fleet, 2000)).scores


def test_a_reset_closes_open_episodes_and_no_id_is_used_again(site):
    # It ends in the middle of a fault, and the same records open the same episodes of the new models.
    telemetry = Telemetry.simulate(2810)
    site.run(telemetry.messages())
    assert request_reset(site.settings(), None) is False
    site.run(telemetry.messages())
    alarms = site.alarms()
    assert_episodes_are_whole(alarms)
    closed = [alarm for alarm in alarms if alarm.get("cause") == "reset"]
    assert sorted(alarm["asset"] for alarm in closed) == sorted(set(telemetry.assets))
    once = telemetry.through(site.settings().fleet())
    site.outcome().assert_equals(once + once)

    site.set_offsets([0, 0])
    request_reset(site.settings(), None)
    site.run()
    assert_episodes_are_whole(site.alarms())
    assert {a["id"] for a in alarms} <= {a["id"] for a in site.alarms() if a["event"] == "closed"}
    assert len(site.alarms()) > len(alarms)


def test_a_misspelt_asset_or_group_is_refused(site):
    site.run(Telemetry.simulate(10).messages())
    with pytest.raises(UserError, match="no model named 'aset-1'"):
        request_reset(site.settings(), ["asset-0", "aset-1"])
    with pytest.raises(UserError, match="has never read"):
        request_reset(site.settings(group="other"), None)
    assert site.ends(site.topics.resets) == [0]


def test_assets_past_the_limit_are_dead_lettered_and_stay_out_of_a_replay(site, unsaved):
    telemetry = Telemetry.simulate(3000)
    site.send(telemetry.messages(0, 1500), partition=0)
    site.run(max_assets=3)
    site.send(telemetry.messages(1500), partition=0)
    site.run(max_assets=4)
    letters = site.dead_letters()
    assert {(letter["key"], letter["reason"]) for letter in letters} == {(b"asset-3", "too_many_assets")}
    assert len(letters) == 1500 // 4
    fleet = site.settings().fleet()
    first = telemetry.through(fleet, 0, 1500)
    fleet.remove("asset-3")
    admitted = [score for score in first.scores if score[1] != "asset-3"]
    assert site.outcome().scores == admitted + telemetry.through(fleet, 1500).scores


def test_idle_assets_are_retired_so_that_ever_new_ones_fit(site, unsaved):
    site.configure(site.topics.input, {"retention.ms": "-1"})
    settings = {"max_assets": 5, "retire_after_hours": 2}
    for hour in range(30):
        flights = [(asset, b'{"timestamp": %d, "a": 1}' % hour) for asset in ("steady", f"flight-{hour}")]
        site.send(flights, partition=0, timestamp=LONG_AGO + hour * HOUR)
        if hour % 10 == 9:
            metrics = site.run(**settings)
    assert len(site.scores()) == 60
    assert metrics.registry.get_sample_value("stream_damex_assets") == 4
    latest = {m.key(): m.value() for m in site.stream(site.topics.state)}
    heads = {key for key, value in latest.items() if value and key.startswith(b"head/")}
    assert heads == {b"head/steady", b"head/flight-27", b"head/flight-28", b"head/flight-29"}
