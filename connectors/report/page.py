"""The page itself: its template, and the report that is that template with everything packed in it."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from ..errors import UserError
from ..wording import printable
from . import details, overview
from .contents import DETAILED_ASSETS, Report

LISTED_ASSETS = 2000

# Under 10 MB with room to spare. Plotly takes half.
_PAGE_BYTES = 9_500_000
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_SCRIPTS = ("text", "keyboard", "charts", "episode", "cases", "trends", "runs", "profile", "asset")


def check_output(output: Path, inputs: Sequence[Path] = ()) -> None:
    """Fail before the work, and not after it."""
    if output.is_dir() or not output.parent.is_dir():
        raise UserError(printable(f"cannot write {output}: name a file in a folder that exists"))
    if output.exists() and any(path.exists() and path.samefile(output) for path in inputs):
        raise UserError(printable(f"{output} is one of the files to report on; give --output another name"))


def write_page(report: Report, output: Path) -> None:
    if not report.assets:
        raise UserError(f"there is no scored record in {report.source}, so there is nothing to report yet")
    try:
        output.write_bytes(_render(report))
    except OSError as error:
        raise UserError(printable(f"cannot write {output}: {error.strerror}")) from None


def plotly() -> str:
    return files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")


def scripts(main: str) -> str:
    """Those that both pages share, and then the one that starts this page."""
    return "\n".join(['"use strict";', *(_own(f"{name}.js") for name in _SCRIPTS), _own(main)])


def fill(
    report: Report, *, policy: str, kind: str, headline: str, notes: Sequence[str], rows: str, end: str
) -> str:
    return Template(_own("page.html")).substitute(
        policy=policy,
        style=_own("page.css"),
        kind=kind,
        source=overview.text(report.source),
        headline=overview.text(headline),
        facts=overview.facts(report),
        notes=overview.notes(report, notes),
        threshold=repr(report.threshold),
        rows=rows,
        end=end,
    )


def _own(name: str) -> str:
    return files(f"{__package__}.browser").joinpath(name).read_text("utf-8")


def _render(report: Report) -> bytes:
    ranked, threshold, rows, notes = report.ranked(), report.threshold, [], []
    newest = overview.end_of(report)
    for rank, asset in enumerate(ranked[:LISTED_ASSETS], 1):
        link = f"asset-{rank}" if rank <= DETAILED_ASSETS else None
        picture = overview.sparkline(asset, threshold) if link else ""
        rows.append(overview.row(report, asset, rank, link, overview.last_record(asset, newest), picture))
    if len(ranked) > DETAILED_ASSETS:
        listed = f", and the first {LISTED_ASSETS:,} are listed" if len(ranked) > LISTED_ASSETS else ""
        notes.append(f"The first {DETAILED_ASSETS} assets in rank have charts{listed}.")
    headline = overview.headline(report)
    code = f"<script>{plotly()}</script>\n<script>{scripts('report.js')}</script>"

    def page(packs: list[str]) -> bytes:
        end = "\n".join([*packs, code])
        parts = {
            "policy": _POLICY,
            "kind": "report on",
            "headline": headline,
            "rows": "\n".join(rows),
            "end": end,
        }
        return fill(report, notes=notes, **parts).encode()

    room, packs = _PAGE_BYTES - len(page([])), []
    # From the last rank up, so that what the quiet assets leave goes to those that need it.
    for rank, asset in reversed(list(enumerate(ranked[:DETAILED_ASSETS], 1))):
        start = f'<script type="text/plain" id="details-{rank}">'
        packs.append(f"{start}{details.packed(report, asset, room // rank - 2 * len(start))}</script>")
        room -= len(packs[-1]) + 1
    return page(packs)
