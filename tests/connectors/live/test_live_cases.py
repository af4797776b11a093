"""A runaway, its case and its note in Chromium, from a folder and from real Kafka."""

import json

import numpy as np
import pytest
from stream_damex.connectors.watch import arrivals
from support.browser import chromium, watching
from support.faulty import RATE
from support.pages import served
from support.watched import flight, land, watched

MODEL = {"alarm_rate": RATE, "red_lines": {"cht*": [None, 460]}}
NAME, NOTE = "<u>Ann", '<img src=x onerror=alert(1)> burnt valve & "seat"'


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def runaway(day, cools):
    """The first cylinder climbs to 500. The log ends there, unless it cools."""
    table = flight(day)
    share = np.interp(table.index, [400, 480, 490, 491], [0, 1, 1, 0 if cools else 1])
    return table.assign(cht1=(table.cht1 + share * (500 - table.cht1)).round(2))


def follow_a_case(page, fly):
    fly("a", runaway(0, cools=False))
    row = "#fleet a[href='#asset=a']"
    page.wait_for_selector(f"{row}:has(.severity):has-text('red line of 460'):has-text('500')")
    page.wait_for_selector(".episode-card .sentence:has-text('500')")
    page.wait_for_selector(".chart.sensor .annotation:has-text('red line 460')")
    page.wait_for_selector(".chart.trend .annotation:has-text('red line 460')")

    fly("a", runaway(1, cools=True))
    fly("b", flight(0, spike=60).rename(columns={"cht1": "cht2", "cht2": "cht1"}))
    page.wait_for_selector(f"{row}:has-text('Unanswered'):has-text('2 times since Jun 15')")
    page.wait_for_selector("#row-2:has-text('cht2')")
    assert page.inner_text("#row-1 b") == "a"

    page.get_by_label("Note, such as").fill(NOTE)
    page.get_by_label("Your name").fill(NAME)
    page.click(".answers button:text-is('Repaired')")
    page.wait_for_selector(".given:has-text('judged by what was normal before')")
    assert page.inner_text(".quote") == f"“{NOTE}” ({NAME})"
    assert page.locator(".episodes:not(.cases) .state").all_inner_texts() == ["Repaired"] * 2
    page.wait_for_selector("#row-1:has-text('cht2')")

    fly("c", runaway(2, cools=True))
    page.click("#row-1:has-text('The like of it on a')")
    assert page.inner_text(".precedent") == f"The like of it on a: “{NOTE}” ({NAME})"
    assert not page.locator("img, u").count()


def test_from_a_folder(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0.2)
    with watched(tmp_path, model=MODEL) as address, watching(browser, address) as page:
        follow_a_case(page, lambda asset, log: land(tmp_path / asset / f"{log.time[0]:%d}.csv", log))


def test_from_kafka(browser, site):
    def fly(asset, log):
        records = log.drop(columns="time").assign(timestamp=log.time.astype(str)).to_dict("records")
        site.send([(asset, json.dumps(record)) for record in records])

    with site.worker(model=MODEL), served(site, model=MODEL) as address, watching(browser, address) as page:
        follow_a_case(page, fly)
