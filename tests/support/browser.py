"""Headless Chromium, and a look inside a report without it."""

import base64
import gzip
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def chromium() -> Iterator[Browser]:
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    assert program, f"none of {', '.join(_NAMES)} is on PATH; tests/system-packages.sh installs it"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def opened(browser: Browser, report: Path, width: int = 1400, height: int = 900) -> Iterator[Page]:
    """The page with its first asset drawn. Any error, dialog or request for something else fails."""
    address, trouble = report.resolve().as_uri(), []
    with browser.new_context(viewport={"width": width, "height": height}, offline=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
        page.goto(address)
        try:
            page.wait_for_selector("main[data-rank]")
            yield page
        finally:
            assert not trouble, trouble


@contextmanager
def watching(browser: Browser, address: str, height: int = 900, **options) -> Iterator[Page]:
    """The live page. Any script error or dialog fails, as does a request to another server."""
    origin, trouble = address.partition("#")[0], []
    with browser.new_context(viewport={"width": 1400, "height": height}, **options) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((origin, "data:")) or trouble.append(r.url))
        page.goto(address)
        try:
            yield page
        finally:
            assert not trouble, trouble


def choose(page: Page, rank: int) -> None:
    page.click(f"#row-{rank}")
    page.wait_for_selector(f"main[data-rank='{rank}']")


def contents(report: Path) -> dict[str, dict]:
    """What the page holds for each asset that has charts, in order of rank."""
    text = report.read_text("utf-8")
    names = dict(re.findall(r'<a id="row-(\d+)".*?<b>(.*?)</b>', text))
    packs = dict(re.findall(r'id="details-(\d+)">([^<]*)<', text))
    return {
        unescape(name): json.loads(gzip.decompress(base64.b64decode(packs[rank])))
        for rank, name in names.items()
        if rank in packs
    }
