"""The page in headless Chromium. `opened` also fails on any script error or request."""

import numpy as np
import pandas as pd
import pytest
from stream_damex.connectors.cli import app
from support.browser import choose, chromium, opened
from support.faulty import RATE, RECORDS, SPIKE, faulty_fleet, save
from support.telemetry import Telemetry
from support.watched import SENSORS, flight
from typer.testing import CliRunner


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def report(tmp_path):
    def write(telemetry, *flags, name="fleet.csv", **columns):
        source, page = save(telemetry, tmp_path / name, **columns), tmp_path / "page.html"
        arguments = ["report", str(source), f"--output={page}", f"--alarm-rate={RATE}", *flags]
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
        return page

    return write


def plotted(page, chart, what):
    return page.locator(f".chart.{chart}").first.evaluate(f"box => {what}")


def test_it_shows_which_asset_to_look_at_and_why(browser, report):
    times = 1_750_000_000 + np.arange(3 * RECORDS) // 3
    with opened(browser, report(faulty_fleet(), timestamp=times)) as page:
        assert page.inner_text("h1") == "1 of 3 assets has a critical case; 1 has an open alarm"
        assert page.locator("#fleet b").all_inner_texts() == ["failing", "spiked", "calm"]
        assert page.inner_text(".sentence").startswith("oil low")
        assert plotted(page, "score", "box.layout.shapes[0].y0") == 5

        choose(page, 2)
        assert page.inner_text(".sentence").startswith("egt high")
        assert "From 2025-06-15 15:21:40" in page.inner_text(".episode-card")
        assert plotted(page, "sensor", "Math.max(...box.data[0].y)") == SPIKE
        expected = plotted(page, "sensor", "box.data[2].y")
        assert 95 < min(expected) <= max(expected) < 105
        assert "was expected; usually" in page.inner_text(".episode-card h4")
        low, high = plotted(page, "sensor", "[box.layout.shapes[1].y0, box.layout.shapes[1].y1]")
        assert 96 < low < 99 < 101 < high < 104
        assert page.locator(".chip").count()
        assert page.locator(".dimensions .bars path").count()
        assert page.locator(".stability image").count()

        choose(page, 3)
        assert not page.locator(".episode-card").count()


def test_episodes_can_be_chosen_and_their_charts_zoom_together(browser, report):
    with opened(browser, report(Telemetry.simulate(1500, assets=1))) as page:
        for row in page.locator(".episodes tbody tr").all()[:3]:
            row.click()
            assert page.inner_text(".sentence") == row.locator("td").last.inner_text()
        assert page.locator(".episodes tbody tr").count() >= 2
        before = plotted(page, "sensor", "box.layout.xaxis.range")
        plotted(page, "episode-score", "Plotly.relayout(box, {'xaxis.range': [700, 710]}).then(() => 0)")
        assert plotted(page, "sensor", "box.layout.xaxis.range") == [700, 710] != before


def test_a_stuck_sensor_is_drawn_beside_the_one_that_it_moves_with(browser, report):
    power, noise, oil = np.random.default_rng(0).normal(size=(3, 3000))
    values = np.column_stack([power, power + noise / 3, oil])
    values[2800:, 0] = 0.25
    with opened(browser, report(Telemetry(["N1"] * 3000, ["egt1", "egt2", "oil"], values))) as page:
        assert page.inner_text("h1") == "N1 has an open alarm"
        assert "In blue: egt2" in page.inner_text(".episode-card")
        highest = plotted(page, "sensor", "Math.max(...box.data.at(-1).y.slice(-100))")
        assert np.isclose(values[:, 1], highest, atol=1e-3).any()
        assert highest > 1


def test_markup_in_names_stays_text(browser, report):
    assets = ("<script>", "</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>$rows")
    sensors = ("<script>alert(3)</script>", "<a href='x'>oil</a>&amp;%{x}", "<!--<b>rpm")
    rows = 3 * RECORDS
    source = report(
        faulty_fleet(assets, sensors), "--regime=phase", name="<i>.csv", phase=["<u>up</u>"] * rows
    )
    with opened(browser, source) as page:
        assert page.locator("#fleet b").all_inner_texts() == list(reversed(assets))
        assert "<i>.csv" in page.inner_text("header")
        for rank, sensor in (1, sensors[1]), (2, sensors[0]):
            choose(page, rank)
            assert page.inner_text("main .name") == assets[-rank]
            assert page.inner_text(".sentence").startswith(sensor)
            assert page.locator(".episode-card h4 b").first.inner_text() == sensor
            assert page.locator("option").all_inner_texts() == ["<u>up</u>"]
            assert page.locator(".usual td:first-child").all_text_contents() == sorted(sensors)
            assert not page.locator("img, i, u, main a, main script, nav script").count()


@pytest.mark.parametrize("times", [None, "backwards", "gaps"])
def test_odd_times_and_readings_are_drawn_and_fit_a_phone(browser, report, times):
    fleet = faulty_fleet(("calm", "x" * 200, "failing"))
    fleet.values[3 * 1000 + 1, 2] = np.inf
    fleet.values[1::6, 1] = np.nan
    steps = np.arange(3 * RECORDS)
    stamps = {"backwards": 1_750_000_000 - steps, "gaps": 1_750_000_000 + steps + steps // 900 * 86_400}
    with opened(browser, report(fleet, timestamp=stamps.get(times)), width=360) as page:
        choose(page, 2)
        assert "gave an infinite reading" in page.inner_text(".episode-card")
        assert plotted(page, "score", "box.layout.xaxis.title.text").startswith("record")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_assets_too_young_to_judge_say_so_and_can_be_searched(browser, report):
    with opened(browser, report(Telemetry.simulate(30, assets=30))) as page:
        assert page.inner_text("main .state") == "Warming up"
        assert "No alarm was possible on 30 assets" in page.inner_text("#notes")
        page.fill("#find", "ASSET-17")
        assert page.locator("#fleet b:visible").all_inner_texts() == ["asset-17"]


def test_the_ranking_can_be_read_without_scripts(browser, report):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(report(faulty_fleet()).as_uri())
        assert page.inner_text("#row-1 .why").startswith("oil low")


def test_an_asset_that_was_always_odd_stands_out_and_a_silent_one_is_told(browser, report):
    fleet = Telemetry.simulate(8 * 600, assets=8, faults=False)
    fleet.values[5::8, 2] += 20
    times = 1_750_000_000 + np.arange(len(fleet)) // 8
    times[2::8] -= 3 * 3600
    with opened(browser, report(fleet, timestamp=times)) as page:
        assert page.inner_text("h1") == "1 of 8 assets is unlike its fleet"
        assert page.inner_text("#row-1 b") == "asset-5"
        assert page.inner_text(".comparison .sentence").startswith("sensor_2 reads 20")
        own, others = plotted(page, "trend", "box.data.slice(2).map((trace) => trace.y)")
        assert np.mean(own) - np.mean(others) == pytest.approx(20, abs=0.5)
        page.click(".trends button:has-text('sensor_0')")
        assert max(plotted(page, "trend", "box.data[1].y")) == pytest.approx(
            fleet.values[5::8, 0].max(), abs=0.01
        )

        assert page.inner_text("main .heard") == "last heard Jun 15 15:16"
        assert page.inner_text("#fleet .overdue") == "last heard Jun 15 12:16, 3 h before the end"
        assert page.inner_text("#fleet a:has(.overdue) b") == "asset-2"


def test_a_sensor_that_dies_turns_noisy_or_wears_is_told_in_words_and_drawn(browser, report):
    rng, records = np.random.default_rng(0), 3000
    healthy = 350 + 30 * rng.normal(size=(records, 3, 1)) + rng.normal(size=(records, 3, 3))
    values = healthy.copy()
    values[2700:, 0, 0] = np.nan
    values[2700:, 1, 0] += rng.normal(0, 300, 300)
    values[2000:, 2, 0] += np.linspace(0, 40, 1000)
    fleet = Telemetry(["dead", "noisy", "worn"] * records, ["cht1", "cht2", "cht3"], values.reshape(-1, 3))
    with opened(browser, report(fleet)) as page:
        names, told = page.locator("#fleet b").all_inner_texts(), {}
        for rank, name in enumerate(names, 1):
            choose(page, rank)
            told[name] = page.inner_text(".episode-card h4")
            expected = plotted(page, "sensor", "box.data.find((trace) => trace.line.dash).y")
            assert np.median(expected) == pytest.approx(350, abs=10)
            assert "NaN" not in page.inner_text("main")
    assert told["dead"].startswith("cht1 has stopped reporting; usually")
    assert all(text.startswith("cht1") for text in told.values())


def test_runs_show_a_cylinder_that_gains_each_flight_and_trends_keep_their_peaks(browser, report):
    flights = pd.concat([flight(day, spike=900 * (day == 1), cht2=8 * day) for day in range(4)])
    fleet = Telemetry(["N1"] * len(flights), SENSORS, flights[SENSORS].to_numpy())
    with opened(browser, report(fleet, timestamp=flights.time)) as page:
        assert page.inner_text(".runs-card .sentence").startswith("In the latest run, cht2 reads 24 above")
        assert plotted(page, "by-run", "box.data[0].y") == pytest.approx([0, 8, 16, 24], abs=0.5)
        page.click(".runs tr:has-text('2025-06-16 15:06'):has-text('cht1')")
        assert page.inner_text(".episode-card .sentence").startswith("cht1")

        page.focus(".trends-card button:has-text('cht1')")
        page.keyboard.press("Enter")
        assert plotted(page, "trend", "box.layout.yaxis.range[1]") > flights.cht1.max()
        page.keyboard.press("End")
        page.keyboard.press("Enter")
        assert page.inner_text(".trends-card h4") == page.inner_text("button:focus b") == "oil"
        assert "rarer" not in page.inner_text("main")
