"""Each way in which a receiver on loopback can refuse."""

import itertools
import logging
import threading
import time
from email.utils import formatdate

import apprise
import msgspec
import pytest
from stream_damex.connectors.config import Settings
from stream_damex.connectors.kafka.messages.alarms import Alarm
from stream_damex.connectors.notify import delivery, receivers
from stream_damex.connectors.notify.notices import Wording
from support.pages import alarm
from support.receivers import Mailboxes, Picky
from support.site import wait_for

PUMPS = [f"pump{number}." for number in range(60)]

WORDING = Wording.of(Settings(), "topic", 8050)


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(delivery, "_FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(apprise.NotifyBase, "throttle", lambda *_, **__: None)
    monkeypatch.setattr(logging.getLogger("stream_damex"), "propagate", True)


def alarms(names):
    return [msgspec.json.decode(alarm(name, 1)[1], type=Alarm) for name in names]


def sending(address, names, stop=None):
    made = delivery.Delivery(*receivers.receivers([address]), WORDING, stop or threading.Event())
    made.add(alarms(names))
    return made


def advance(sender, until=None):
    wait_for(lambda: sender.advance() or (until() if until else not sender), "the delivery", 30)


def assets(hook):
    return [event["asset"] for event in hook.events]


def skipped(caplog):
    return [message.split()[-1] for message in caplog.messages if "skipped" in message]


def test_what_is_too_large_is_split_at_once_and_in_order():
    with Picky(lambda body: 413 if len(body) > 4000 else 200) as hook:
        sending(f"http://{hook.place}", PUMPS).advance()
    assert assets(hook) == PUMPS


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_so_is_what_is_refused_for_its_size_without_a_word_of_it(scheme, caplog):
    with Picky(lambda body: 500 if len(body) > 1500 else 200) as hook:
        advance(sending(f"{scheme}://{hook.place}", PUMPS))
    text = "".join(message.get("text") or message["message"] for message in hook.taken)
    assert {text.count(f" id-{name}") for name in PUMPS} == {1}
    assert "refused" not in str(hook.taken) and not skipped(caplog)


@pytest.mark.parametrize(("status", "as_date"), [(429, False), (503, True), (413, False)])
def test_retry_after_is_honoured(status, as_date):
    statuses, later = iter([status]), int(time.time()) + 2
    with Picky(lambda _: next(statuses, 200), formatdate(later, usegmt=True) if as_date else "1") as hook:
        advance(sending(f"http://{hook.place}", PUMPS))
    assert hook.times[1] >= (later if as_date else hook.times[0] + 1)
    assert assets(hook) == PUMPS


@pytest.mark.parametrize("header", ["soon", "-5", "9" * 5000, "Fri, 31 Dec 99999 23:59:59 GMT", "86400"])
def test_a_wild_retry_after_silences_nobody(header, monkeypatch):
    monkeypatch.setattr(receivers, "_LONGEST_RETRY_AFTER_SECONDS", 0.01)
    statuses = iter([429])
    with Picky(lambda _: next(statuses, 200), header) as hook:
        advance(sending(f"http://{hook.place}", PUMPS))
    assert assets(hook) == PUMPS


def test_a_stop_ends_the_wait_and_keeps_the_events():
    stop = threading.Event()
    with Picky(lambda _: threading.Timer(0.1, stop.set).start() or 429, "3000") as hook:
        sender = sending(f"http://{hook.place}", PUMPS, stop)
        sender.advance()
    assert (len(sender), len(hook.times)) == (len(PUMPS), 1)


@pytest.mark.parametrize("status", [400, 401, 413, 500])
@pytest.mark.parametrize("failures", range(13, 18))
def test_an_outage_loses_nothing_at_whichever_message_it_ends(status, failures, caplog):
    statuses = itertools.repeat(status, failures)
    with Picky(lambda _: next(statuses, 200)) as hook:
        advance(sending(f"http://{hook.place}", PUMPS[:3]))
    assert sorted(assets(hook)) == PUMPS[:3] and not skipped(caplog)


@pytest.mark.parametrize("status", [400, 500])
def test_a_webhook_that_fails_on_every_event_and_takes_empty_reports_loses_nothing(status, monkeypatch):
    monkeypatch.setattr(delivery, "_SUSPECT_SECONDS", 0)
    with Picky(lambda body: 200 if '"events":[]' in body else status) as hook:
        sender = sending(f"http://{hook.place}", PUMPS)
        advance(sender, lambda: len(hook.taken) > 3)
        hook.judge = lambda _: 200
        advance(sender)
    assert assets(hook) == PUMPS


def test_an_overloaded_webhook_that_takes_one_message_in_seven_loses_nothing():
    statuses = itertools.cycle([500] * 6 + [200])
    with Picky(lambda _: next(statuses)) as hook:
        advance(sending(f"http://{hook.place}", PUMPS[:10]))
    assert sorted(assets(hook)) == PUMPS[:10]


@pytest.mark.parametrize(
    ("names", "status"),
    [
        (["odd", "pump"], 413),
        (["odd1", *PUMPS, "odd2"], 422),
        (["pump", *(f"odd{number}" for number in range(30))], 400),
    ],
)
def test_rejected_events_are_named_to_the_receiver_and_in_the_log(names, status, caplog):
    with Picky(lambda body: status if '"asset":"odd' in body else 200) as hook:
        advance(sending(f"http://{hook.place}", names))
    odd = [name for name in names if name.startswith("odd")]
    assert sorted(assets(hook)) == sorted(set(names) - set(odd))
    assert sorted(skipped(caplog)) == sorted(f"id-{name}" for name in odd)
    assert {str(hook.taken).count(f"{name} opened id-{name}\\n") for name in odd} == {1}


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_later_alarms_pass_one_that_fails_for_no_stated_reason_until_it_is_skipped(
    scheme, caplog, monkeypatch
):
    with Picky(lambda body: 500 if "odd" in body else 200) as hook:
        sender = sending(f"{scheme}://{hook.place}", ["odd"])
        advance(sender, lambda: "this receiver has refused events" in str(hook.taken))
        sender.add(alarms(["next"]))
        sender.advance()
        assert "id-next" in str(hook.taken) and len(sender) == 1
        monkeypatch.setattr(delivery, "_SUSPECT_SECONDS", 0)
        sender.add(alarms(["last"]))
        sender.advance()
    assert "id-last" in str(hook.taken)
    assert (len(hook.taken), len(sender), skipped(caplog)) == (3, 0, ["id-odd"])


def test_a_webhook_that_takes_no_report_gets_the_next_alarm(caplog):
    with Picky(lambda body: 422 if "odd" in body or '"events":[]' in body else 200) as hook:
        sender = sending(f"http://{hook.place}", ["odd"])
        advance(sender, lambda: len(hook.times) > 10)
        assert len(sender) == 1
        sender.add(alarms(["next"]))
        advance(sender)
    assert (assets(hook), skipped(caplog)) == (["next"], ["id-odd"])


def test_a_long_message_goes_on_from_the_piece_that_was_refused(monkeypatch):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 400)
    allowed = [0]

    def one_at_each_try(_):
        allowed[0] -= 1
        return 200 if allowed[0] >= 0 else 429

    with Picky(one_at_each_try) as chat:
        sender = sending(f"json://{chat.place}", PUMPS)
        advance(sender, lambda: allowed.insert(0, 1) or not sender)
    pieces = [message["message"] for message in chat.taken]
    assert len(pieces) == len(set(pieces)) > 5
    assert {"".join(pieces).count(f" id-{name}") for name in PUMPS} == {1}


@pytest.mark.parametrize("field", ["to=ops@x.test,", "to=ops@x.test&cc=", "to=ops@x.test&bcc="])
def test_a_recipient_that_is_refused_for_a_while_catches_up_alone(field, caplog):
    with Mailboxes(refusing={"late"}) as mail:
        sender = sending(mail.address(f"{field}late@x.test"), ["pump"])
        advance(sender, lambda: len(mail.refused) > 2)
        assert not sender
        mail.refusing.clear()
        advance(sender, lambda: mail.text("late"))
        sender.close()
    assert mail.text("ops").count(" id-pump") == mail.text("late").count(" id-pump") == 1
    assert "never took" not in caplog.text


def test_a_recipient_is_given_up_in_the_end_but_not_if_all_are_refused(caplog):
    with Mailboxes(refusing={"ops", "gone"}) as mail:
        sender = sending(mail.address("to=ops@x.test,gone@x.test"), ["pump"])
        advance(sender, lambda: len(mail.refused) > 20)
        assert len(sender) == 1
        mail.refusing.remove("ops")
        advance(sender, lambda: "never took an event: pump opened id-pump" in caplog.text)
    assert mail.text("ops").count(" id-pump") == 1


@pytest.mark.parametrize(
    ("timestamp", "when"),
    [
        (1_750_000_000, "Sun 15 Jun 2025, 15:06:40 UTC, "),
        (1_750_000_000_250, "Sun 15 Jun 2025, 15:06:40 UTC, "),
        ("2025-06-15T17:06:40+02:00", "Sun 15 Jun 2025, 15:06:40 UTC, "),
        ("2025-06-15T17:06:40", "Sun 15 Jun 2025, 17:06:40, "),
        (12.5, "at time 12.5, "),
        (None, ""),
    ],
)
def test_a_notice_has_a_readable_time_and_a_link_to_its_episode(timestamp, when):
    wording = Wording.of(Settings(serve_url="https://fleet.example/damex"), "topic", 8050)
    message = wording.message([msgspec.structs.replace(*alarms(["a b"]), timestamp=timestamp)])
    assert message.link == "https://fleet.example/damex/#asset=a+b&episode=id-a+b"
    assert message.body == f"a b: egt high ({when}score 7.0, episode id-a b)\n{message.link}"
