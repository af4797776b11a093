"""The whole command: its page in Chromium, its notifications, and kill -9."""

import os
import subprocess
import threading
from contextlib import closing, suppress

import pytest
from stream_damex.connectors.config import Settings
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.notify import courier
from stream_damex.connectors.watch import arrivals
from stream_damex.connectors.watch.scorer import Scorer
from stream_damex.connectors.watch.store import Store, located
from support.browser import chromium, watching
from support.faulty import RATE
from support.pages import Receiver, get
from support.site import COMMAND, wait_for
from support.watched import RECORDS, flight, land, stored, watched


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0.2)
    monkeypatch.setattr(courier, "_GATHER_SECONDS", 0.1)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def focus(page):
    return page.evaluate("document.activeElement.innerText")


def tab_to(page, text, most):
    for _ in range(most):
        page.keyboard.press("Tab")
        if focus(page) == text:
            return
    raise AssertionError(f"{text} is more than {most} presses of Tab away")


def test_a_notification_links_to_its_episode_and_a_verdict_there_reaches_the_model(browser, tmp_path):
    name = "<b>N1 & @co"
    land(tmp_path / name / "junk.csv", b"\x01\x02" * 99)
    land(tmp_path / name / "1.csv", flight(1, spike=200))
    with Receiver() as hook:
        with watched(tmp_path, notify=f"http://{hook.place}") as address:
            [message] = wait_for(lambda: hook.taken, "the notification")
            assert "(critical, Mon 16 Jun 2025, 15:13:30, score" in message["text"]
            assert message["link"].startswith(address)
            assert message["text"].endswith(f"\n{message['link']}")
            worse = flight(2)
            worse.loc[500:520, "oil"] = 900
            land(tmp_path / name / "2.csv", worse)
            wait_for(lambda: len(hook.events) == 2, "the second notification")
            with watching(browser, message["link"]) as page:
                page.wait_for_selector(".episode-card h4:has-text('cht1') + .chart.sensor")
                page.wait_for_selector(".runs tbody tr:first-child:has-text('oil')")
                assert page.inner_text("main .name") == name
                assert f"Not scored: cannot read {name}/junk.csv" in page.inner_text("#notes")
                page.click(".answers button:text-is('Normal')")
                page.wait_for_selector(".given:has-text('no longer flagged on this asset')")
        with watched(tmp_path, notify=f"http://{hook.place}", notify_silent_minutes=0.03) as address:
            land(tmp_path / name / "3.csv", flight(1, spike=200).assign(time=flight(3).time))
            wait_for(lambda: get(address, "asset", name=name).get("records") == 3 * RECORDS, "the third log")
            verdicts = [episode["verdict"] for episode in get(address, "asset", name=name)["episodes"]]
            assert sorted(verdicts, key=bool) == [None, "normal"]
            wait_for(lambda: hook.events[-1]["event"] == "silent", "the silence")
        assert [event["event"] for event in hook.events].count("opened") == 2


def test_the_keyboard_reaches_a_verdict_and_the_whole_fleet_asks_first(browser, tmp_path):
    for number in range(25):
        land(tmp_path / f"N{number:02}/a.csv", flight(number, 450, spike=200 * (number < 2)))
    with watched(tmp_path) as address, watching(browser, address) as page:
        page.wait_for_selector(f".facts:has-text('{25 * 450:,} records')")
        second = page.inner_text("#row-2 b")
        page.wait_for_selector(f"main[data-name='{page.inner_text('#row-1 b')}'] .answers button")
        tab_to(page, "Fault", 5)

        for key in "Escape", "End", "Home", "ArrowDown", "Enter":
            page.keyboard.press(key)
        page.wait_for_selector(f"main[data-name='{second}']:focus .answers button")
        tab_to(page, "Normal for the whole fleet", 5)
        for refusal in "Escape", "Enter":
            page.keyboard.press("Enter")
            assert (focus(page), page.get_by_role("alertdialog").count()) == ("Cancel", 1)
            page.keyboard.press(refusal)
            assert focus(page) == "Normal for the whole fleet"
        with closing(Store(located(tmp_path))) as store:
            assert not store.verdicts()
        page.keyboard.press("Enter")
        tab_to(page, "Yes, on every asset", 1)
        page.keyboard.press("Enter")
        page.wait_for_selector(".given:has-text('no longer flagged on any asset')")
        tab_to(page, "Undo", 1)


def test_kill_9_loses_nothing_and_repeats_no_record(tmp_path, monkeypatch):
    killed, calm, logs = tmp_path / "killed", tmp_path / "calm", 36
    for folder in killed, calm:
        for day in range(logs):
            land(folder / f"N{day % 3}/{day}.csv", flight(day, spike=40 * day * (day % 4 == 1)))
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0)
    with closing(Store(located(calm), create=True)) as store:
        Scorer(calm, store, Settings(model={"alarm_rate": RATE}), threading.Event()).scan()
        expected = [(alarm.event, alarm.asset, alarm.offset, alarm.summary) for *_, alarm in store.alarms()]

    def found(query):
        with suppress(UserError), closing(Store(located(killed))) as store:
            return query(store)

    def untold():
        opened = {alarm.id for *_, alarm in found(Store.alarms) if alarm.event == "opened"}
        return opened - {event["id"] for event in hook.events}

    with Receiver() as hook:
        command = [*COMMAND, "watch", str(killed), "--port=0", f"--alarm-rate={RATE}"]
        for batches in 3, 20, logs:
            with subprocess.Popen(
                command, env=os.environ | {"STREAM_DAMEX_NOTIFY": f"http://{hook.place}"}
            ) as process:
                try:
                    wait_for(lambda least=batches: (found(Store.batch_count) or 0) >= least, "the scores")
                    if batches == logs:
                        wait_for(lambda: not untold(), "the notifications")
                        process.terminate()
                        assert process.wait() == 0
                finally:
                    process.kill()
    assert stored(killed) == stored(calm)
    assert [(a.event, a.asset, a.offset, a.summary) for *_, a in found(Store.alarms)] == expected != []
