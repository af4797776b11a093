"""The routes: the report's page, the data that keeps it up to date, and verdicts."""

from __future__ import annotations

import asyncio
import time
from functools import cache
from typing import Literal
from urllib.parse import urlencode

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ..errors import UserError
from ..kafka.messages.alarms import Alarm
from ..kafka.messages.control import Verdict
from ..logs import log
from ..report import details, overview, page
from ..report.closeup import Closeup
from ..report.history import History
from ..wording import printable
from .closeups import Closeups
from .source import Source

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'"
)
_HEADERS = {
    # Inside a frame, another site could lure a click onto a verdict's button.
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LISTED = 100
# However many are in alarm, one that has just opened must be in sight.
_NEWEST_LISTED = 20
_VERDICT_BYTES = 16_384
_SPARKLINES_KEPT = page.LISTED_ASSETS
_SPARKLINE_SECONDS = 5
_UNLEARNED: details.Json = {"group": None, "modelCount": 0, "profiles": [], "unlearned": "Reading its model…"}


class _Verdict(msgspec.Struct, forbid_unknown_fields=True):
    asset: str
    episode: str
    verdict: Literal["normal", "fault", "repaired"] | None
    everywhere: bool = False
    by: str = ""
    note: str = ""


class Views:
    def __init__(self, source: Source, closeups: Closeups) -> None:
        self._source, self._closeups, self._report = source, closeups, source.report
        self._sparklines: dict[str, tuple[int, float, str]] = {}
        self.routes = [
            Route("/", self._page),
            Route("/{name}.js", self._script),
            Route("/fleet", self._fleet),
            Route("/asset", self._asset),
            Route("/verdicts", self._verdict, methods=["POST"]),
        ]

    async def _page(self, _: Request) -> Response:
        rows = "".join(row for _, row in self._rows("", _LISTED)[0])
        end = '<script src="plotly.js"></script><script src="page.js"></script>'
        text = page.fill(
            self._report,
            policy=_POLICY,
            kind="live, on",
            headline=self._headline(),
            notes=[],
            rows=rows,
            end=end,
        )
        return Response(text, headers=_HEADERS, media_type="text/html")

    async def _script(self, request: Request) -> Response:
        if request.path_params["name"] not in ("plotly", "page"):
            raise HTTPException(404)
        return Response(_code(request.path_params["name"]), headers=_HEADERS, media_type="text/javascript")

    async def _fleet(self, request: Request) -> Response:
        most = request.query_params.get("most", "")
        most = most if most.isascii() and most.isdigit() and len(most) < 10 else str(_LISTED)
        rows, more = self._rows(request.query_params.get("find", ""), min(int(most), page.LISTED_ASSETS))
        trouble = self._source.trouble
        alert = f'<li class="trouble">Not up to date: {overview.text(trouble)}.</li>' if trouble else ""
        return _json(
            {
                "headline": printable(self._headline()),
                "facts": overview.facts(self._report),
                "notes": alert + overview.notes(self._report, self._source.notes()),
                "threshold": self._report.threshold,
                "assets": len(self._report.assets),
                "rows": rows,
                "more": more and len(rows) < page.LISTED_ASSETS,
            }
        )

    async def _asset(self, request: Request) -> Response:
        history = self._history(request.query_params.get("name", ""))
        episode = history.find(request.query_params.get("episode")) or next(
            iter(history.by_importance()), None
        )
        look = await self._closeups.look(history.name, episode)
        content = details.content(self._report, history, episode) | (look.learned or _UNLEARNED)
        return _json(content | {"row": self._row(history, 0)[1], "trouble": look.trouble})

    async def _verdict(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _VERDICT_BYTES:
                raise HTTPException(413, "That is too long for a verdict.")
        try:
            given = msgspec.json.decode(body, type=_Verdict)
        except ValueError as error:
            raise HTTPException(400, f"That is not a verdict: {error}.") from None
        if given.everywhere and given.verdict != "normal":
            raise HTTPException(400, "Only the verdict normal can hold for the whole fleet.")
        episode = self._history(given.asset).find(given.episode)
        if episode is None or (alarm := episode.finding.alarm) is None:
            raise HTTPException(404, "The asset has no such episode.")
        if alarm.event == "updated":
            # Workers of earlier releases know no such event, and would pass over the verdict.
            alarm = msgspec.structs.replace(alarm, event="opened")
        if given.verdict == "normal" and alarm.event == "opened" and episode.closeup:
            alarm = _as_drawn(alarm, episode.closeup)
        try:
            verdict = Verdict(given.verdict, given.everywhere, alarm, given.by.strip(), given.note.strip())
            offset = await asyncio.to_thread(self._source.send_verdict, verdict)
        except UserError as error:
            raise HTTPException(503, str(error)) from None
        log.info("verdict on episode %s of %r: %s", alarm.id, alarm.asset, given.verdict or "undone")
        return _json({"request": offset})

    def _headline(self) -> str:
        waiting = not self._source.knows_alarms and not self._source.trouble
        return "Reading the alarms…" if waiting else overview.headline(self._report)

    def _history(self, name: str) -> History:
        if name not in self._report.assets:
            raise HTTPException(404, f"No record of {printable(name)} has been read.")
        return self._report.assets[name]

    def _rows(self, find: str, most: int) -> tuple[list[tuple[str, str]], bool]:
        """The links and rows of the first assets that match, and whether more do."""
        ranked = list(enumerate(self._report.ranked(), 1))
        if wanted := find.strip().lower():
            ranked = [pair for pair in ranked if wanted in _searched(self._report.reasons(pair[1]), pair[1])]
        unseen = [pair for pair in ranked[most:] if pair[1].open_episode]
        newest = sorted(unseen, key=lambda pair: -pair[1].alarmed)[:_NEWEST_LISTED]
        listed = ranked[:most] + sorted(newest, key=lambda pair: pair[0])
        return [self._row(asset, rank) for rank, asset in listed], len(listed) < len(ranked)

    def _row(self, asset: History, rank: int) -> tuple[str, str]:
        link = urlencode({"asset": asset.name})
        heard = self._source.heard(asset)
        return link, overview.row(self._report, asset, rank, link, heard, self._sparkline(asset))

    def _sparkline(self, asset: History) -> str:
        records, due, picture = self._sparklines.pop(asset.name, (0, 0.0, ""))
        if records != asset.records and time.monotonic() > due:
            records, due = asset.records, time.monotonic() + _SPARKLINE_SECONDS
            picture = overview.sparkline(asset, self._report.threshold)
        self._sparklines[asset.name] = records, due, picture
        if len(self._sparklines) > _SPARKLINES_KEPT:
            del self._sparklines[next(iter(self._sparklines))]
        return picture


def _as_drawn(alarm: Alarm, closeup: Closeup) -> Alarm:
    """An open episode's latest message may be from when a fault that fades in was still small.
    What the operator calls normal is all that the page has drawn since."""
    widest = {name: expectation.widest for name, expectation in closeup.expected.items()}
    sensors = [
        msgspec.structs.replace(each, value=pair[0], expected=pair[1])
        if (pair := widest.get(each.name))
        else each
        for each in alarm.sensors
    ]
    return msgspec.structs.replace(alarm, sensors=sensors)


def _searched(reasons: list[str], asset: History) -> str:
    return "\n".join([asset.name, *reasons]).lower()


@cache
def _code(name: str) -> bytes:
    return (page.plotly() if name == "plotly" else page.scripts("live.js")).encode()


def _json(content: object) -> Response:
    return Response(msgspec.json.encode(content), headers=_HEADERS, media_type="application/json")
