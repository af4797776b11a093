"""Notifications from real Kafka to receivers on loopback."""

import json
import logging
import threading
import time

import pytest
from stream_damex.connectors.config import Settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.notify import courier, delivery, topics
from support.broker import free_port
from support.faulty import RATE, faulty_fleet
from support.pages import Receiver, alarm, running, score
from support.receivers import Mailboxes, Picky
from support.site import wait_for


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(courier, "_GATHER_SECONDS", 0.2)
    monkeypatch.setattr(courier, "_LONGEST_WAIT_SECONDS", 1)
    monkeypatch.setattr(delivery, "_FIRST_PAUSE_SECONDS", 0.02)
    monkeypatch.setattr(delivery, "_LONGEST_PAUSE_SECONDS", 0.3)
    monkeypatch.setattr(logging.getLogger("stream_damex"), "propagate", True)


def notifying(site, *addresses, **settings):
    return running(lambda stop: topics.notify_all(site.settings(notify=list(addresses), **settings), stop))


def test_a_dead_receiver_holds_up_nobody_loses_nothing_and_is_never_named(site, caplog):
    caplog.set_level(logging.DEBUG)
    with Receiver() as hook, Receiver() as chat, Receiver(302) as moved:
        dead = [f"{scheme}://127.0.0.1:{free_port()}/s3cret" for scheme in ("http", "json")]
        addresses = [*dead, f"http://{moved.place}", f"http://{hook.place}", f"json://{chat.place}"]
        with notifying(site, *addresses):
            site.run(faulty_fleet().messages(), model={"alarm_rate": RATE})
            updates = [json.loads(message.value()) for message in site.stream(site.topics.updates)]
            told = [each for each in site.alarms() if each["event"] == "opened"] + updates
            names = [each["id"] for each in told]
            assert len(told) >= 2
            wait_for(lambda: len(hook.events) >= len(told) and moved.refused > 1, "the webhook")
            wait_for(lambda: all(name in str(chat.taken) for name in names), "the chat")
            wait_for(lambda: caplog.text.count("did not take") >= 3, "the warnings")
        assert sorted(hook.events, key=str) == sorted(told, key=str)

        moved.status = 200
        with notifying(site, *reversed(addresses)):
            site.send([alarm("later", 1, "new_normal"), alarm("later", 1, "closed")], site.topics.alarms)
            wait_for(lambda: len(moved.events) > len(told) < len(hook.events), "what was held back")
        for receiver in hook, moved:
            assert sorted(event["id"] for event in receiver.events) == sorted([*names, "id-later"])
    assert "receiver 3 (webhook) did not take" in caplog.text
    assert "s3cret" not in caplog.text


def test_a_storm_is_grouped_with_every_id_and_names_give_no_orders(site):
    site.create(site.topics.alarms)
    names = ["@everyone <!channel>\nforged", *(f"pump{number}." for number in range(700))]
    site.send([alarm("old", 1)], site.topics.alarms, timestamp=int(1000 * (time.time() - 7200)))
    site.send([("other", b"not JSON"), *(alarm(name, 1) for name in names)], site.topics.alarms)
    with (
        Receiver() as hook,
        Receiver() as chat,
        notifying(site, f"http://{hook.place}", f"json://{chat.place}"),
    ):
        wait_for(lambda: len(hook.events) >= len(names), "the webhook")
        wait_for(lambda: all(f"id-{name}" in str(chat.taken) for name in names[1:]), "the chat")
    assert sorted(event["asset"] for event in hook.events) == sorted(names)
    assert len(hook.taken) <= 4 >= len(chat.taken)
    text = "".join(message["message"] for message in chat.taken)
    assert "everyone" in text
    assert not any(order in text for order in ("@everyone", "<!channel>", "\nforged"))


def test_a_webhook_gets_a_storm_in_parts_and_the_alarms_behind_one_that_it_refuses(site, caplog):
    site.create(site.topics.alarms)
    names = [f"pump{number}" for number in range(300)]
    site.send([alarm(name, 1) for name in [*names[:150], "odd", *names[150:]]], site.topics.alarms)
    with Picky(lambda body: 413 if len(body) > 20_000 else 400 if '"odd"' in body else 200) as hook:
        with notifying(site, f"http://{hook.place}"):
            wait_for(lambda: "skipped: odd opened id-odd" in caplog.text, "the refusal to be logged")
            wait_for(lambda: len(hook.events) >= len(names), "the storm")
        with notifying(site, f"http://{hook.place}"):
            site.send([alarm("next", 1)], site.topics.alarms)
            wait_for(lambda: len(hook.events) > len(names), "the next alarm")
    assert sorted(event["asset"] for event in hook.events) == sorted([*names, "next"])
    [report] = [message["text"] for message in hook.taken if not message["events"]]
    assert "odd opened id-odd" in report
    assert len(hook.taken) < 40


def test_a_refused_recipient_costs_the_others_no_repeat_and_no_alarm(site, caplog):
    site.create(site.topics.alarms)
    names = [f"pump{number}." for number in range(300)]
    site.send([alarm(name, 1) for name in names], site.topics.alarms)
    with Mailboxes(refusing={"gone"}) as mail, notifying(site, mail.address("to=gone@x.test,ops@x.test")):
        wait_for(lambda: len(mail.refused) > 3, "some retries")
        site.send([alarm("next", 1)], site.topics.alarms)
        wait_for(lambda: "id-next" in mail.text("ops"), "the next alarm")
    assert {mail.text("ops").count(f" id-{name}") for name in [*names, "next"]} == {1}
    assert "receiver 1 (E-Mail) has a recipient that never took an event: next opened id-next" in caplog.text
    assert "gone@" not in "".join(each.message for each in caplog.records if each.name == "stream_damex")


def test_silence_is_told_once_even_if_it_fell_while_the_notifier_was_down(site):
    site.create(site.topics.alarms)
    site.create(site.topics.scores)

    def last_heard(asset, seconds_ago):
        site.send([score(asset, 0)], site.topics.scores, timestamp=int(1000 * (time.time() - seconds_ago)))

    with Receiver() as hook:
        last_heard("retired", 7200)
        last_heard("busy", 599)
        last_heard("busy", 0)
        with notifying(site, f"http://{hook.place}", notify_silent_minutes=10):
            site.send([alarm("busy", 1)], site.topics.alarms)
            wait_for(lambda: hook.events, "the notifier to start")
            last_heard("first", 598)
            wait_for(lambda: len(hook.events) > 1, "the first silence")
        last_heard("second", 600)
        with notifying(site, f"http://{hook.place}", notify_silent_minutes=10):
            wait_for(lambda: len(hook.events) > 2, "the second silence")
    assert [(e["event"], e["asset"]) for e in hook.events[1:]] == [("silent", "first"), ("silent", "second")]
    assert "first: no record for 10 min" in hook.taken[1]["text"]


@pytest.mark.parametrize(
    ("notify", "message"),
    [("", "nobody to notify"), ("s3cret", "receiver 1"), ("json://127.0.0.1 http://[s3cret", "receiver 2")],
)
def test_a_bad_address_is_named_by_its_place(notify, message):
    with pytest.raises(UserError, match=message) as raised:
        topics.notify_all(Settings(notify=notify), threading.Event())
    assert "s3cret" not in str(raised.value)
