"""The buttons, from Chromium through real Kafka to a worker, and back in what it flags."""

import json
from itertools import count

import numpy as np
import pytest
from support.browser import chromium, watching
from support.faulty import RATE
from support.pages import served
from support.site import wait_for

SENSORS = ("egt", "oil", "rpm", "volts")
PATIENCE = 200
MODEL = {"model": {"alarm_rate": RATE, "patience": PATIENCE}}
LEVEL, FAULT, BURST = 100, 60, 10


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


class Operator:
    """Sends each asset's records, and answers on the page."""

    def __init__(self, site, page):
        self.site, self.page, self.rng = site, page, np.random.default_rng(0)
        self.clock = count()

    def run(self, asset, records, faulty=None, fading=1):
        """How many of the records are flagged."""
        rows = self.rng.normal(LEVEL, 1, (records, len(SENSORS)))
        rows += FAULT * np.outer(
            np.minimum(np.arange(1, records + 1) / fading, 1), np.array(SENSORS) == faulty
        )
        readings = [dict(zip(SENSORS, row, strict=True), timestamp=next(self.clock)) for row in rows.tolist()]
        self.site.send([(asset, json.dumps(each)) for each in readings])
        self.site.drain()
        return sum([score["alarm"] for score in self.site.scores() if score["asset"] == asset][-records:])

    def sees(self, asset, state):
        self.page.wait_for_selector(f"#fleet a[href='#asset={asset}'] .state:text-is('{state}')")

    def looks_at(self, asset, sensor):
        self.page.click(f"#fleet a[href='#asset={asset}']")
        self.page.click(f"main[data-name='{asset}'] .episodes tr:has-text('{sensor} high')")
        self.page.wait_for_selector(f".episode-card .sentence:has-text('{sensor} high')")

    def clicks(self, button, outcome):
        """The outcome is shown only once a worker has carried the answer out."""
        self.page.click(f".answers button:text-is('{button}')")
        if "whole fleet" in button:
            self.page.click(".confirm button:text-is('Yes, on every asset')")
        self.page.wait_for_selector(f".answers:has-text('{outcome}'):not(:has-text('waits for a worker'))")


def test_each_button_changes_what_the_worker_flags(browser, site):
    with (
        site.worker(**MODEL),
        served(site, **MODEL) as address,
        watching(browser, address) as page,
    ):
        operator = Operator(site, page)
        run, sees, looks_at, clicks = operator.run, operator.sees, operator.looks_at, operator.clicks
        assert run("a", 1000) == run("b", 1000) == run("c", 1000) == 0

        assert run("a", BURST, "egt") == BURST
        sees("a", "Alarm open")
        looks_at("a", "egt")
        clicks("Normal", "no longer flagged on this asset")
        sees("a", "Past alarms")
        assert (run("a", BURST, "egt"), run("b", BURST, "egt")) == (0, BURST)
        clicks("Undo", "What was it?")
        assert run("a", BURST, "egt") == BURST

        looks_at("b", "egt")
        clicks("Normal for the whole fleet", "no longer flagged on any asset")
        assert run("c", BURST, "egt") == 0
        clicks("Undo", "What was it?")
        assert run("c", BURST, "egt") == BURST

        # A change that nobody answers is learned, and stays in sight.
        assert run("d", 1000) == 0
        assert run("d", 2 * PATIENCE, "oil") < 1.5 * PATIENCE
        sees("d", "Changed")
        looks_at("d", "oil")
        clicks("Fault", "never learned as normal")
        sees("d", "Known fault")
        assert run("d", 2 * PATIENCE, "oil") == 2 * PATIENCE

        assert run("e", 1000) == 0
        assert run("e", BURST, "rpm") == BURST
        looks_at("e", "rpm")
        clicks("Fault", "never learned as normal")
        assert run("e", 2 * PATIENCE, "rpm") == 2 * PATIENCE
        sees("e", "Alarm open")
        clicks("Repaired", "judged by what was normal before")
        sees("e", "Past alarms")
        assert (run("e", 100), run("e", BURST, "rpm")) == (0, BURST)


def test_normal_covers_all_that_was_drawn_of_a_fault_that_faded_in(browser, site):
    with served(site, **MODEL) as address, watching(browser, address) as page:
        operator = Operator(site, page)
        # A worker that stops saves its models, and the page needs one to say what was expected.
        with site.worker(**MODEL):
            assert operator.run("a", 1000) == operator.run("b", 1000) == 0
            assert operator.run("a", 50, "egt", fading=40) > 25
        operator.looks_at("a", "egt")
        page.wait_for_selector(".key.expected")
        drawn = "Math.max(...(document.querySelector('.chart.sensor')?.data?.[0].y ?? [0]))"
        wait_for(lambda: page.evaluate(drawn) > LEVEL + FAULT - 5, "the whole fault to be drawn")
        with site.worker(**MODEL):
            operator.clicks("Normal for the whole fleet", "no longer flagged on any asset")
            assert operator.run("a", BURST, "egt") == operator.run("b", BURST, "egt") == 0
            assert operator.run("b", BURST, "oil") == BURST
