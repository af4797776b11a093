"""Webhooks, and the chat and mail services of Apprise. An address is a secret, and no message has it."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import apprise
import msgspec
import requests
from apprise.plugins.email import NotifyEmail
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ..errors import UserError
from .notices import Message

_TIMEOUT_SECONDS = 10
# A mistaken header must not silence a receiver for days.
_LONGEST_RETRY_AFTER_SECONDS = 3600


class Undelivered(Exception):
    """Says why, without the address."""

    def __init__(self, why: str, retry_after: float = 0) -> None:
        super().__init__(f"{why}, and a request to wait {retry_after:.0f} s" if retry_after else why)
        self.retry_after = retry_after


class Busy(Undelivered):
    """The receiver would take no other message either."""


class Rejected(Undelivered):
    """The receiver says that the message is at fault."""


class TooLarge(Rejected):
    pass


class PartlyTaken(Undelivered):
    """Some of an address's recipients have the message. Sending it again reaches only the others."""


_FAILURES: dict[int, type[Undelivered]] = {
    HTTPStatus.BAD_REQUEST: Rejected,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: TooLarge,
    HTTPStatus.UNPROCESSABLE_ENTITY: Rejected,
    HTTPStatus.TOO_MANY_REQUESTS: Busy,
    HTTPStatus.SERVICE_UNAVAILABLE: Busy,
}


class Receiver:
    def __init__(self, number: int, address: str, kind: str) -> None:
        self.name = f"receiver {number} ({kind})"
        self.key = hashlib.blake2b(address.encode(), digest_size=6).hexdigest()
        """Names its place in the topics, whatever its place in the list."""
        self.critical_only = False

    def send(self, message: Message) -> None:
        raise NotImplementedError


class _Webhook(Receiver):
    def __init__(self, number: int, address: str) -> None:
        super().__init__(number, address, "webhook")
        self._address = address
        requests.Request("POST", address).prepare()

    def send(self, message: Message) -> None:
        # With `text`, the incoming webhooks of Slack and its like can show the message as it is.
        text = f"{message.title}\n{message.body}"
        data = msgspec.json.encode(
            {"topic": message.topic, "text": text, "link": message.link, "events": message.events}
        )
        try:
            # A redirect would be followed by a GET with no body, and pass for a delivery.
            with requests.post(
                self._address,
                data,
                headers={"Content-Type": "application/json"},
                timeout=_TIMEOUT_SECONDS,
                allow_redirects=False,
                stream=True,
            ) as response:
                status, wait = response.status_code, response.headers.get("Retry-After", "")
        except (OSError, ValueError) as error:
            raise Undelivered(type(error).__name__) from None
        if not 200 <= status < 300:
            raise _FAILURES.get(status, Undelivered)(f"HTTP status {status}", _retry_after(wait))


def _retry_after(header: str) -> float:
    """From either a number of seconds or a date."""
    try:
        return min(Retry().parse_retry_after(header), _LONGEST_RETRY_AFTER_SECONDS)
    except (InvalidHeader, ValueError, OverflowError):
        return 0


class _Service(Receiver):
    """Apprise cuts a long message into pieces, sends each to every recipient, and answers only yes or no.

    Its plugins do call `is_delivered` and `mark_delivered` around each recipient, but it remembers that only
    within one call. So we answer those two calls ourselves, from `Message.arrived`.
    """

    def __init__(self, number: int, address: str) -> None:
        self._apprise = apprise.Apprise()
        if not self._apprise.add(address):
            raise ValueError
        plugin: Any = self._apprise[0]
        super().__init__(number, address, str(plugin.service_name))
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
        if isinstance(plugin, NotifyEmail):
            # A mail whose copy is refused counts as failed, though it has arrived. So each gets a mail apart.
            copied = (plugin.cc | plugin.bcc) - {mailbox for _, mailbox in plugin.targets}
            plugin.targets += [(False, mailbox) for mailbox in sorted(copied)]
            plugin.cc, plugin.bcc = set(), set()
        self._has_several = len(plugin) > 1
        self._arrived: set[object] = set()
        self._piece: tuple[str, str] | None = None
        self._failed_pieces: list[tuple[str, str]] = []
        self._plugin_send = plugin.send
        hooks = {"send": self._send_piece, "is_delivered": self._has_arrived, "mark_delivered": self._note}
        vars(plugin).update(hooks)

    def send(self, message: Message) -> None:
        self._arrived, self._failed_pieces = message.arrived, []
        if self._apprise.notify(
            message.body, message.title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT
        ):
            return
        if self._has_several and self._failed_pieces and self._arrived.issuperset(self._failed_pieces):
            raise PartlyTaken("some of its recipients took a message, and some did not")
        raise Undelivered("it refused the message, or could not be reached")

    def _send_piece(self, body: str, title: str = "", **options: Any) -> bool:
        """`_arrived` gains the piece once any recipient has it, and `(piece, "all")` once all do."""
        piece = self._piece = title, body
        self._failed_pieces.append(piece)
        try:
            if (piece, "all") not in self._arrived and not self._plugin_send(
                body=body, title=title, **options
            ):
                return False
        finally:
            self._piece = None
        self._arrived.add((self._failed_pieces.pop(), "all"))
        return True

    def _has_arrived(self, key: object, per_message: bool = False) -> bool:
        return (None if per_message else self._piece, repr(key)) in self._arrived

    def _note(self, key: object, per_message: bool = False) -> None:
        if per_message:
            self._arrived.add((None, repr(key)))
        elif self._piece:
            self._arrived |= {self._piece, (self._piece, repr(key))}


def receivers(addresses: Sequence[str], critical_only: Sequence[str] = ()) -> list[Receiver]:
    # Both libraries log addresses.
    for name in "apprise", "urllib3":
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    made: list[Receiver] = []
    for number, address in enumerate(dict.fromkeys([*addresses, *critical_only]), 1):
        kind = _Webhook if address.lower().startswith(("http://", "https://")) else _Service
        try:
            made.append(kind(number, address))
            made[-1].critical_only = address not in addresses
        except ValueError:
            raise UserError(
                f"receiver {number} under notify is neither a webhook's http(s) address nor one that Apprise "
                "knows; it is a secret, so it is not shown"
            ) from None
    return made
