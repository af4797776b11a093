"""Which events a receiver is told of, and in what words."""

import msgspec
from stream_damex.connectors.config import Settings
from stream_damex.connectors.kafka.messages.alarms import Alarm, Blamed
from stream_damex.connectors.kafka.messages.control import Verdict
from stream_damex.connectors.notify.notices import Silent, Wording
from stream_damex.connectors.notify.triage import Triage

WORDING = Wording.of(Settings(), "fleet", 8050)
START, HOUR = 1_750_000_000, 3600


def alarm(name, off=20, hours=0, event="opened", asset="N1", sensors=("cht3",), severity="warning"):
    blamed = [Blamed(sensor, "high", 360.0 + off, (300, 400), "relation", 360.0) for sensor in sensors]
    summary = f"{sensors[0]} at {360 + off}"
    return Alarm(
        name, event, asset, START + hours * HOUR, 0, 1, 1, off / 4, blamed, summary, severity=severity
    )


def told(*alarms, triage=None):
    return [each.id for each in (triage or Triage(False, WORDING.times)).news(alarms)]


def test_a_repeat_is_told_only_if_it_is_worse_or_much_later():
    assert told(
        alarm("first"),
        alarm("alike", 24, 1),
        alarm("elsewhere", asset="N2"),
        alarm("other cone", sensors=["oil"]),
        alarm("larger", 40, 2),
        alarm("less than the largest", 35, 3),
        alarm("critical", 40, 3, severity="critical"),
        alarm("critical again", 40, 4, severity="critical"),
        alarm("next day", 20, 24),
    ) == ["first", "elsewhere", "other cone", "larger", "critical", "next day"]


def test_an_update_is_told_unless_its_case_has_been_as_bad():
    first = [alarm("a"), alarm("a", 45, event="updated"), alarm("a", 45, event="closed")]
    again = [alarm("b"), alarm("b", 45, event="updated")]
    assert told(*first, *again) == ["a", "a"]
    assert told(*first, *again, alarm("b", 45, event="updated", sensors=["cht3", "oil"])) == ["a", "a", "b"]


def test_what_returns_after_its_repair_is_told():
    triage = Triage(False, WORDING.times)
    triage.news([alarm("a")])
    triage.hear([Verdict("repaired", False, alarm("a"))])
    assert told(alarm("b", hours=1), triage=triage) == ["b"]


def test_a_receiver_of_critical_alarms_hears_of_an_episode_when_it_becomes_one():
    worse = alarm("a", 100, event="updated", severity="critical")
    notices = [alarm("a"), alarm("old", severity=None), Silent("s", "silent", "N2", "", ""), worse]
    assert Triage(True, WORDING.times).news(notices) == [worse]
    assert WORDING.message([worse]).title == "fleet: critical alarm on N1 has grown worse"


def test_an_opening_and_its_update_make_one_line():
    message = WORDING.message([alarm("a"), alarm("a", 140, event="updated", severity="critical")])
    assert message.title == "fleet: critical alarm on N1" and len(message.events) == 2
    assert "cht3 at 500 (critical, " in message.body and "at 380" not in message.body


def test_the_note_on_the_same_cone_of_another_asset_is_quoted_as_text():
    triage, noted = Triage(False, WORDING.times), alarm("a")
    triage.hear([Verdict("repaired", False, noted, "Kim", "burnt valve\n@everyone")])
    own, other, unlike = triage.news(
        [alarm("b"), alarm("c", asset="N2"), alarm("d", asset="N2", sensors=["oil"])]
    )
    assert "noted" not in WORDING.message([own, unlike]).body
    assert 'on N1, Kim noted: "burnt valve\\n@\u200beveryone"' in WORDING.message([other]).body
    assert msgspec.to_builtins(other)["precedent"]["note"] == "burnt valve\n@everyone"
    triage.hear([Verdict(None, False, noted)])
    assert "noted" not in WORDING.message(triage.news([alarm("e", asset="N3")])).body
