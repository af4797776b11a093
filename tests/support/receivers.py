"""A webhook and a mail server on loopback that refuse some of what they are sent."""

import email
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from http.server import BaseHTTPRequestHandler

from aiosmtpd.controller import Controller

from .broker import free_port
from .pages import Receiver


class Picky(Receiver):
    """Answers each body with the status that `judge` gives, and with `retry_after` if it refuses."""

    def __init__(self, judge: Callable[[str], int], retry_after: str | None = None) -> None:
        super().__init__()
        self.RequestHandlerClass = _Judge
        self.judge, self.retry_after, self.times = judge, retry_after, []


class _Judge(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.times.append(time.time())
        self.send_response_only(status := self.server.judge(body))
        if status == 200:
            self.server.taken.append(json.loads(body))
        elif self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()


class Mailboxes:
    """Each is known by the part of its address before the @."""

    def __init__(self, refusing: Iterable[str]) -> None:
        self.refusing, self.refused, self._mails = set(refusing), [], defaultdict(list)
        self._server = Controller(self, "127.0.0.1", free_port(), server_hostname="localhost")

    def __enter__(self) -> "Mailboxes":
        self._server.start()
        return self

    def __exit__(self, *_) -> None:
        self._server.stop()

    def address(self, recipients: str) -> str:
        return f"mailto://127.0.0.1:{self._server.port}?from=damex@x.test&format=text&{recipients}"

    def text(self, name: str) -> str:
        return "\n".join(self._mails[name])

    async def handle_RCPT(self, server, session, envelope, address, options) -> str:
        if (name := address.partition("@")[0]) in self.refusing:
            self.refused.append(name)
            return "550 No such user"
        envelope.rcpt_tos.append(name)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope) -> str:
        for name in envelope.rcpt_tos:
            self._mails[name].append(
                email.message_from_bytes(envelope.content).get_payload(decode=True).decode()
            )
        return "250 OK"
