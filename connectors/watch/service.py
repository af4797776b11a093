"""The scorer, the page and the couriers, side by side. If one fails, all stop."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..config import Settings
from ..errors import UserError
from ..live.server import address_of, listening, serve_source
from ..logs import log
from ..report.intake import Intake
from ..wording import printable
from .scorer import Scorer
from .source import StoreSource
from .store import DEFAULT_NAME, Store, located, sole_scorer


def watch_folder(
    folder: Path,
    state: Path | None,
    settings: Settings,
    stop: threading.Event,
    announce: Callable[[str], object],
) -> None:
    """Until `stop` is set. `announce` is given the page's address."""
    if not folder.is_dir():
        raise UserError(printable(f"cannot watch {folder}: there is no such folder"))
    path, name = located(state) if state else folder / DEFAULT_NAME, folder.resolve().name
    with ExitStack() as stack:
        stack.enter_context(sole_scorer(path))
        listener = stack.enter_context(listening(settings))
        # The page has a connection of its own, so that it never waits for the scorer's commit.
        scorers, pages, couriers = (stack.enter_context(closing(Store(path, create=True))) for _ in range(3))
        scorer = Scorer(folder, scorers, settings, stop)
        intake = Intake(settings, f"the folder {name}", scorers.start())
        source = StoreSource(pages, intake, lambda: scorer.waiting)
        tasks: list[Callable[[], None]] = [
            scorer.run,
            partial(serve_source, source, listener, settings, stop),
        ]
        if settings.notify or settings.notify_critical:
            tasks.append(_notifier(couriers, name, settings, listener.getsockname()[1], stop))
        log.info("watching %s, with the state in %s", folder, path)
        announce(address_of(listener))
        with ThreadPoolExecutor(len(tasks)) as threads:
            running = [threads.submit(task) for task in tasks]
            for task in running:
                task.add_done_callback(lambda _: stop.set())
        for task in running:
            task.result()


def _notifier(
    store: Store, name: str, settings: Settings, port: int, stop: threading.Event
) -> Callable[[], None]:
    """Its imports need an extra, which a user who notifies nobody can do without."""
    from ..notify.courier import carry_all, receivers_of
    from ..notify.notices import Wording
    from .feed import StoreFeed

    seconds = 60 * (settings.notify_silent_minutes or 0)
    feeds = {each: StoreFeed(store, each.key, seconds, stop) for each in receivers_of(settings)}
    return partial(carry_all, feeds, Wording.of(settings, name, port), stop)
