"""The live page against real Kafka, most of it in Chromium."""

import re
import subprocess
import time

import pytest
import requests
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.live.guard import check_exposure
from support.browser import chromium, watching
from support.faulty import LASTING_FROM, RATE, RECORDS, SPIKE, faulty_fleet
from support.pages import Receiver, alarm, get, score, served
from support.site import COMMAND, wait_for

MODEL = {"model": {"alarm_rate": RATE}}
TOKEN = "correct horse battery"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def outputs(site):
    """A site whose output topics the test writes itself."""
    site.create(site.topics.resets, 1)
    site.create(site.topics.alarms)
    site.create(site.topics.scores)
    return site


def episodes(address, name):
    return get(address, "asset", name=name).get("episodes", [])


def test_an_alarm_appears_by_itself_with_names_as_text_and_a_restart_loses_nothing(browser, site):
    assets = ("calm & co", "<img src=x onerror=alert(1)>", "</script>#/?=%20+é")
    fleet = faulty_fleet(assets, ("<b>egt", "<i>oil", "rpm"))

    def whole(address):
        found = {name: get(address, "asset", name=name) for name in assets}
        if all(asset.get("records") == RECORDS and asset["trends"] for asset in found.values()):
            parts = "id", "state", "first", "last", "peak", "summary", "scores"
            return {
                n: (a["scores"], [[e[p] for p in parts] for e in a["episodes"]]) for n, a in found.items()
            }

    with served(site, **MODEL) as address, watching(browser, address) as page:
        page.wait_for_selector(".trouble:has-text('`stream-damex run` creates it')")
        with site.worker(**MODEL):
            site.send(fleet.messages(stop=3 * LASTING_FROM))
            page.wait_for_selector("h1:has-text('No alarm is open')")
            site.send(fleet.messages(3 * LASTING_FROM))
            page.wait_for_selector("h1:has-text('; 1 has an open alarm')")
        page.wait_for_selector(".episode-card h4:has-text('<i>oil') + .chart.sensor")
        assert page.locator("#fleet b").all_inner_texts() == list(reversed(assets))
        assert page.inner_text("main .name") == assets[2]
        assert page.inner_text("main .heard").startswith("last heard")

        page.click("#row-2")
        page.wait_for_selector(".episode-card h4:has-text('<b>egt') + .chart.sensor .scatterlayer")
        assert page.locator(".chart.sensor").first.evaluate("box => Math.max(...box.data[0].y)") == SPIKE
        page.wait_for_selector(".key.expected")
        expected = page.locator(".chart.sensor").first.evaluate("box => box.data[2].y")
        assert expected == pytest.approx([100] * len(expected), abs=5)
        page.wait_for_selector(".trends button:has-text('<i>oil')")
        assert not page.locator("img, i, main script, nav script, .trouble").count()
        before = wait_for(lambda: whole(address), "all the scores")
    with served(site, **MODEL) as address:
        assert wait_for(lambda: whole(address), "all the scores again") == before


def test_the_buttons_answer_a_change_and_undo_it_and_the_answers_outlive_the_server(browser, outputs):
    site = outputs
    site.send(
        [alarm("pump", 1), *(alarm("pump", 2, event) for event in ("new_normal", "closed"))],
        site.topics.alarms,
    )
    scores = [score("pump", 0), score("pump", 1, score=7, alarm=True), score("pump", 2, attention=True)]
    site.send(scores, site.topics.scores)
    with served(site) as address, watching(browser, address) as page:
        for button, state, stored in [
            (None, "Changed", (None, False)),
            ("Normal", "Past alarms", ("normal", False)),
            ("Undo", "Changed", (None, False)),
            ("Fault", "Known fault", ("fault", False)),
            ("Repaired", "Past alarms", ("repaired", False)),
            ("Undo", "Changed", (None, False)),
            ("Normal for the whole fleet", "Past alarms", ("normal", True)),
        ]:
            if button:
                page.click(f".answers button:text-is('{button}')")
            if stored[1]:
                page.click(".confirm button:text-is('Yes, on every asset')")
            page.wait_for_selector(f"#row-1 .state:text-is('{state}')")
            assert [(e["verdict"], e["everywhere"]) for e in episodes(address, "pump")] == [stored]
        page.wait_for_selector(".given:has-text('waits for a worker')")
    with served(site) as address:
        wait_for(lambda: [e for e in episodes(address, "pump") if e["everywhere"]], "the verdict")


def test_a_phone_shows_the_chosen_asset_and_enter_in_a_note_never_drops_it_unsaid(browser, outputs):
    outputs.send([alarm(f"pump{number}", number) for number in range(9)], outputs.topics.alarms)
    scores = [score(f"pump{number}", number, score=7, alarm=True) for number in range(9)]
    outputs.send(scores, outputs.topics.scores)
    with served(outputs) as address, watching(browser, address) as page:
        page.set_viewport_size({"width": 375, "height": 600})
        page.wait_for_selector("main[data-name] .chart")
        page.click("#fleet a[href='#asset=pump3']")
        page.wait_for_selector("main[data-name='pump3']")
        assert page.locator("main").bounding_box()["y"] < 100

        note = page.get_by_label("Note, such as")
        note.fill("test run")
        note.press("Enter")
        page.wait_for_selector(".answers :text('Now choose an answer')")
        assert outputs.ends(outputs.topics.resets) == [0]
        for key in "Shift+Tab", "Enter", "Tab", "Enter":
            page.keyboard.press(key)
        page.wait_for_selector(".quote:text-is('“test run”')")
        page.get_by_label("Your name").fill("Ann")
        page.keyboard.press("Enter")
        page.wait_for_selector(".quote:text-is('“test run” (Ann)')")
        assert [(e["verdict"], e["everywhere"]) for e in episodes(address, "pump3")] == [("normal", True)]


def test_sigterm_ends_it_while_a_model_waits_behind_an_open_transaction(outputs, tmp_path):
    site, log = outputs, tmp_path / "serve.log"
    site.create(site.topics.state)
    site.send([alarm("pump", 1)], site.topics.alarms)
    stalled = Producer({"bootstrap.servers": site.address, "transactional.id": site.topics.state})
    stalled.init_transactions()
    stalled.begin_transaction()
    stalled.produce(site.topics.state, b"", b"unfinished", partition=0)
    stalled.flush()
    with log.open("w") as file:
        process = subprocess.Popen([*COMMAND, "serve", *site.flags, "--port=0"], stderr=file)
    try:
        address = wait_for(lambda: re.search(r"http://\S+", log.read_text()), "the address")[0]
        wait_for(lambda: episodes(address, "pump"), "the episode")
        wait_for(lambda: "for a transaction to end" in log.read_text(), "the read to wait")
        process.terminate()
        assert process.wait(15) == 0
    finally:
        process.kill()
        process.wait()
    stalled.abort_transaction()
    assert "Traceback" not in log.read_text()


def test_a_new_alarm_is_listed_among_many_and_memory_is_kept_to_max_assets(outputs):
    site, names = outputs, [f"a{number}" for number in range(300)]
    site.send(map(alarm, names, range(300)), site.topics.alarms)
    site.send([score(name, 300, score=9, alarm=True) for name in names], site.topics.scores)
    site.send([score(f"quiet{number}", 300) for number in range(500)], site.topics.scores)
    with served(site, max_assets=400) as address:
        wait_for(lambda: "left out: 400 assets" in get(address, "fleet")["notes"], "assets to be left out")
        assert get(address, "fleet")["headline"] == "300 of 400 assets have an open alarm"
        assert len(get(address, "fleet", find="A29")["rows"]) == 11

        site.admin.create_partitions([NewPartitions(site.topics.alarms, 3)])[site.topics.alarms].result()
        site.producer.list_topics(site.topics.alarms)
        site.send([alarm("newest", 1), ("other", b"not JSON")], site.topics.alarms, partition=2)
        wait_for(lambda: "asset=newest" in dict(get(address, "fleet")["rows"]), "the new alarm")
        assert len(get(address, "fleet")["rows"]) < 150


def test_an_episode_ends_in_the_partition_that_its_asset_has_moved_to(outputs):
    outputs.send([alarm("pump", 50), alarm("pump", 3, "closed", partition=1)], outputs.topics.alarms)
    with served(outputs) as address:
        wait_for(lambda: "No alarm is open" in get(address, "fleet")["headline"], "the episode to end")


def test_an_older_episode_that_is_read_late_leaves_the_alarm_open(outputs):
    older = [
        alarm("pump", at, event, id="older")
        for at, event in ((5, "opened"), (9, "new_normal"), (9, "closed"))
    ]
    outputs.send([alarm("pump", 50)], outputs.topics.alarms)
    outputs.send(older, outputs.topics.alarms, timestamp=int(1000 * (time.time() - 60)))
    with served(outputs) as address:
        wait_for(lambda: len(episodes(address, "pump")) == 2, "both episodes")
        assert [e["state"] for e in episodes(address, "pump")] == ["open", "new_normal"]


def test_only_the_page_itself_or_a_program_can_send_a_verdict(browser, outputs):
    outputs.send([alarm("pump", 1)], outputs.topics.alarms)
    verdict = {"asset": "pump", "episode": "id-pump", "verdict": "normal"}
    with served(outputs) as address, Receiver() as other, browser.new_context() as context:
        wait_for(lambda: episodes(address, "pump"), "the episode")
        page = context.new_page()
        page.goto(f"http://{other.place}")
        page.evaluate(
            """([address, verdict]) => Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(address, {
                method: "POST", mode, body: JSON.stringify(verdict),
                headers: {"Content-Type": "application/json"}
            })))""",
            [f"{address}verdicts", verdict],
        )
        for status, body, headers in [
            (403, verdict, {"Origin": "http://127.0.0.1:1"}),
            (403, verdict, {"Origin": "null"}),
            (403, verdict, {"Sec-Fetch-Site": "same-site"}),
            (403, verdict, {"Host": "rebound.example"}),
            (415, verdict, {"Content-Type": "text/plain"}),
            (400, verdict | {"verdict": "fine"}, {}),
            (400, verdict | {"verdict": "fault", "everywhere": True}, {}),
            (404, verdict | {"episode": "other"}, {}),
            (413, verdict | {"episode": "x" * 20_000}, {}),
        ]:
            assert requests.post(f"{address}verdicts", json=body, headers=headers).status_code == status
        assert outputs.ends(outputs.topics.resets) == [0]
        assert requests.post(f"{address}verdicts", json=verdict).json() == {"request": 0}
        assert "frame-ancestors 'none'" in requests.get(address).headers["Content-Security-Policy"]


def test_a_token_guards_every_route(browser, outputs):
    outputs.send([alarm("pump", 1)], outputs.topics.alarms)
    with served(outputs, serve_token=TOKEN) as address:
        for path in "", "page.js", "fleet", "asset?name=pump", "verdicts":
            for wrong in "", f"Bearer {TOKEN}x", "Basic !", "Bearer é":
                assert requests.get(address + path, headers={"Authorization": wrong}).status_code == 401
        assert requests.get(address, headers={"Authorization": f"Bearer {TOKEN}", "Host": "fleet.example"}).ok
        with watching(browser, address, http_credentials={"username": "", "password": TOKEN}) as page:
            page.click(".answers button:text-is('Fault')")
            page.wait_for_selector(".given:has-text('Answered: fault')")


def test_any_address_but_loopback_needs_a_good_token():
    for host in "127.0.0.1", "::1", "localhost":
        check_exposure(host, "")
    for host in "0.0.0.0", "::", "", "192.0.2.1", "localhost.example":
        check_exposure(host, TOKEN)
        with pytest.raises(UserError, match="needs a token"):
            check_exposure(host, "")
    with pytest.raises(UserError, match="too easy to guess"):
        check_exposure("0.0.0.0", "admin")
