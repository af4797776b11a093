"""Getting notices through to one receiver, whatever it refuses.

A failure does not say whether the receiver is down or objects to one event. So a refused event is kept, later
ones are sent past it, and it is skipped only while the receiver is seen to take others.

- Status 413 halves the message at once. `Retry-After` is obeyed for up to an hour. After 429 or 503, the same
  message is sent again. Apprise passes on no status, so these rules are for webhooks.
- After five failures in a row, over 15 seconds, two events are tried alone. If either is taken, the rest are
  halved until all that the receiver will take is delivered.
- An event that is refused alone gets one short report, or one without names if that is refused too.
- It is skipped at once if the status is 400, 413 or 422, and otherwise if it is still refused 15 minutes on.
- Offsets are not committed past an event that is still being tried, so a restart repeats those after it.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from ..logs import Warnings, log
from ..wording import counted
from .notices import TOLD_IN_FULL, Message, Notice, Wording, in_brief
from .receivers import Busy, PartlyTaken, Receiver, Rejected, TooLarge, Undelivered

MOST_NOTICES = 500
"""In one message."""
_FIRST_PAUSE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 60.0
# After this many failures in a row, over 15 seconds, the events themselves are suspected.
_LASTING_FAILURES = 5
# An overloaded receiver takes some events and fails on others by chance, but not on the same one for so long.
_SUSPECT_SECONDS = 900
# With pauses that double, these take 17 minutes, which outlasts a mail server's usual greylisting.
_RESENDS = 10


class _Stopped(Exception):
    pass


@dataclass
class _Refusal:
    """What is known of a notice that has been refused in a message of its own."""

    error: Undelivered
    times: int = 0
    reported: bool = False
    suspected_at: float | None = None
    """When it was first refused while others were taken."""


@dataclass
class _Resend:
    """A message that some of an address's recipients have yet to take."""

    message: Message
    due: float
    tries: int = 0


class Delivery:
    def __init__(self, receiver: Receiver, wording: Wording, stop: threading.Event) -> None:
        self._receiver, self._wording, self._stop = receiver, wording, stop
        self._waiting: dict[int, Notice] = {}
        """Oldest first, by `id()`."""
        self._refusals: dict[int, _Refusal] = {}
        self._failed: Message | None = None
        self._failures, self._pause, self._due = 0, _FIRST_PAUSE_SECONDS, 0.0
        self._resends: list[_Resend] = []
        self._warnings = Warnings()

    def __len__(self) -> int:
        """The notices that have been neither taken nor skipped."""
        return len(self._waiting)

    def add(self, notices: Sequence[Notice]) -> None:
        self._waiting |= {id(notice): notice for notice in notices}
        if self._refusals:
            # These may well be taken, so they need not sit out the pause.
            self._due = 0.0

    def advance(self) -> None:
        """Send what is due."""
        with suppress(_Stopped):
            if self._waiting and time.monotonic() >= self._due:
                self._attempt()
            self._resend()

    def close(self) -> None:
        for resend in self._resends:
            self._log_missed(resend.message)

    def _attempt(self) -> None:
        before = len(self)
        if error := self._send_in_order():
            self._warn(error)
            self._failures += 1
            if self._failures >= _LASTING_FAILURES:
                self._get_past_refusal()
        if len(self) < before:
            self._failed, self._pause = None, _FIRST_PAUSE_SECONDS
        if self._waiting:
            self._due, self._pause = time.monotonic() + self._pause, _doubled(self._pause)
        else:
            self._failures, self._due = 0, 0.0

    def _send_in_order(self) -> Undelivered | None:
        """Up to the first failure that a smaller message would not cure."""
        most = MOST_NOTICES
        while self._waiting:
            # The same message again, since it remembers which of its pieces have arrived.
            message, self._failed = self._failed or self._wording.message(self._oldest(most)), None
            arrived = len(message.arrived)
            error = self._offer(message)
            if not error or len(message.arrived) > arrived:
                self._failures = 0
            if not error:
                most = min(2 * most, MOST_NOTICES)
            elif isinstance(error, TooLarge) and len(message.events) > 1:
                most = len(message.events) // 2
            else:
                self._failed = message
                return error
        return None

    def _get_past_refusal(self) -> None:
        """Costs at most four messages if the receiver is down."""
        is_up = self._probe(newest=False) or self._probe(newest=True)
        if is_up:
            self._bisect(self._oldest(len(self)))
        self._report()
        if is_up:
            self._skip()

    def _probe(self, newest: bool) -> bool:
        """Whether the receiver takes one notice, of those that it has refused least often."""
        keys = reversed(self._waiting) if newest else self._waiting
        key = min(keys, key=lambda key: self._refusals[key].times if key in self._refusals else 0)
        self._bisect([self._waiting[key]])
        return key not in self._waiting

    def _bisect(self, notices: list[Notice]) -> None:
        """Send all that the receiver will take, and note what it refuses even alone."""
        if len(notices) <= MOST_NOTICES:
            if not notices or not (error := self._offer(self._wording.message(notices))):
                return
            if len(notices) == 1:
                refusal = self._refusals.setdefault(id(notices[0]), _Refusal(error))
                refusal.error, refusal.times = error, refusal.times + 1
                return
        half = len(notices) // 2
        self._bisect(notices[:half])
        self._bisect(notices[half:])

    def _report(self) -> None:
        """Tell the receiver, once, which events it has refused.

        To take a report does not show that it is up: a webhook may do nothing with an empty list of events.
        """
        keys = [key for key, refusal in self._refusals.items() if not refusal.reported]
        for start in range(0, len(keys), TOLD_IN_FULL):
            named = [self._waiting[key] for key in keys[start : start + TOLD_IN_FULL]]
            # The very name of an asset may be what it objects to, so the second report has none.
            if all(self._offer(self._wording.refusal(each)) for each in (named, [])):
                return
            for notice in named:
                self._refusals[id(notice)].reported = True

    def _skip(self) -> None:
        now = time.monotonic()
        for key, refusal in list(self._refusals.items()):
            refusal.suspected_at = refusal.suspected_at or now
            if isinstance(refusal.error, Rejected) or now - refusal.suspected_at > _SUSPECT_SECONDS:
                name, event = self._receiver.name, in_brief(self._waiting[key])
                log.error("%s keeps refusing an event (%s); skipped: %s", name, refusal.error, event)
                self._forget(key)

    def _forget(self, key: int) -> None:
        del self._waiting[key]
        self._refusals.pop(key, None)

    def _offer(self, message: Message) -> Undelivered | None:
        """Send one message, waiting for as long as the receiver is busy. Returns why it was not taken."""
        pause = _FIRST_PAUSE_SECONDS
        while isinstance(error := self._send(message), Busy):
            self._warn(error)
            self._wait(max(error.retry_after, pause))
            pause = _doubled(pause)
        if isinstance(error, PartlyTaken):
            self._warnings.warn("partly", f"{self._receiver.name}: {error}; trying those again")
            self._resends.append(_Resend(message, time.monotonic() + _FIRST_PAUSE_SECONDS))
        elif error is not None:
            self._wait(error.retry_after)
            return error
        elif message.events:
            log.info("%s took %s", self._receiver.name, counted(len(message.events), "event"))
        for notice in message.events:
            self._forget(id(notice))
        return None

    def _resend(self) -> None:
        """One at a time, so that new alarms do not wait behind them."""
        resend = min(self._resends, key=lambda each: each.due, default=None)
        if resend is None or resend.due > time.monotonic():
            return
        error = self._send(resend.message)
        resend.tries += 1
        resend.due = time.monotonic() + _FIRST_PAUSE_SECONDS * 2**resend.tries
        if not error or resend.tries == _RESENDS:
            self._resends.remove(resend)
            if error:
                self._log_missed(resend.message)

    def _send(self, message: Message) -> Undelivered | None:
        self._wait(0)
        try:
            self._receiver.send(message)
        except Undelivered as error:
            return error
        return None

    def _oldest(self, count: int) -> list[Notice]:
        return list(islice(self._waiting.values(), count))

    def _wait(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise _Stopped

    def _warn(self, error: Undelivered) -> None:
        events = counted(len(self), "event")
        self._warnings.warn("send", f"{self._receiver.name} did not take {events}: {error}; trying again")

    def _log_missed(self, message: Message) -> None:
        for notice in message.events:
            log.error(
                "%s has a recipient that never took an event: %s", self._receiver.name, in_brief(notice)
            )


def _doubled(pause: float) -> float:
    return min(2 * pause, _LONGEST_PAUSE_SECONDS)
