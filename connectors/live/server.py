"""Starting and stopping the live page."""

from __future__ import annotations

import asyncio
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import uvicorn
from starlette.applications import Starlette

from ..config import Settings
from ..errors import UserError
from ..kafka.cluster import Cluster
from .closeups import Closeups
from .guard import Guard, check_exposure
from .source import Source
from .topics import TopicSource
from .views import Views

# For the alarms, the verdicts that are read and those that are sent, and the comparing.
_THREADS = 6


def serve_page(
    settings: Settings, stop: threading.Event, announce: Callable[[str], object], source: str | None = None
) -> None:
    """Until `stop` is set. `announce` is given the page's address, and `source` names the data on it."""
    with (
        listening(settings) as listener,
        closing(Cluster(settings)) as cluster,
        closing(TopicSource(cluster)) as topics,
    ):
        topics.report.source = source or topics.report.source
        announce(address_of(listener))
        serve_source(topics, listener, settings, stop)


def serve_source(source: Source, listener: socket.socket, settings: Settings, stop: threading.Event) -> None:
    """Until `stop` is set."""
    with closing(Closeups(source)) as closeups, ThreadPoolExecutor(1) as thread:
        app = Guard(Starlette(routes=Views(source, closeups).routes), settings.serve_token)
        config = uvicorn.Config(
            app, lifespan="off", ws="none", log_config=None, access_log=False, timeout_graceful_shutdown=2
        )
        # In the main thread, Uvicorn would take over the signals.
        running = thread.submit(asyncio.run, _run(uvicorn.Server(config), listener, source, stop))
        try:
            running.result()
        except ExceptionGroup as errors:
            raise _first(errors) from None
        finally:
            stop.set()


def _first(error: Exception) -> Exception:
    """From within the groups that tasks wrap it in, so that a `UserError` is told as one."""
    return _first(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def listening(settings: Settings) -> socket.socket:
    host, port = settings.serve_host, settings.serve_port
    check_exposure(host, settings.serve_token)
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise UserError(
            f"cannot listen on {host}, port {port}: {cause}; give another --port or --host"
        ) from None


async def _run(
    server: uvicorn.Server, listener: socket.socket, source: Source, stop: threading.Event
) -> None:
    """If following the source fails, the server stops too: a page that stood still would look like calm."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    async with asyncio.TaskGroup() as tasks:
        following, serving = tasks.create_task(source.follow()), tasks.create_task(server.serve([listener]))
        while not stop.is_set() and not serving.done():
            await asyncio.sleep(0.1)
        server.should_exit = True
        following.cancel()
