"""Moves parsing and writing to a second core. Arrow does both without the GIL, which the model keeps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

_Item = TypeVar("_Item")
_Made = TypeVar("_Made")
_Arguments = ParamSpec("_Arguments")


def one_ahead(make: Callable[[_Item], _Made], items: Iterable[_Item]) -> Iterator[tuple[_Item, _Made]]:
    """Each item with what `make` gives for it. The next is made on a thread while the caller uses this one.

    The items are drawn in the caller's thread, so that a wait for a pipe can be interrupted. An error comes
    after all that was drawn before it.
    """
    thread, remaining = ThreadPoolExecutor(1), iter(items)
    begun: list[tuple[_Item, Future[_Made]]] = []

    def finished(spare: int) -> Iterator[tuple[_Item, _Made]]:
        while len(begun) > spare:
            item, future = begun.pop(0)
            yield item, future.result()

    try:
        while True:
            try:
                item = next(remaining)
            except StopIteration:
                break
            except Exception:
                yield from finished(0)
                raise
            begun.append((item, thread.submit(make, item)))
            yield from finished(1)
        yield from finished(0)
    finally:
        thread.shutdown(wait=False, cancel_futures=True)


@contextmanager
def one_behind(work: Callable[_Arguments, None]) -> Iterator[Callable[_Arguments, None]]:
    """Gives a function that starts `work` on a thread, once its last call is done.

    The next call raises what that one did, and so does leaving the block, which waits for it.
    """
    begun: list[Future[None]] = []

    def start(*args: _Arguments.args, **named: _Arguments.kwargs) -> None:
        if begun:
            begun.pop().result()
        begun.append(thread.submit(work, *args, **named))

    with ThreadPoolExecutor(1) as thread:
        yield start
    if begun:
        begun.pop().result()
