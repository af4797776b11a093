"""Looks beyond a file's first rows at the columns that have had only one word.

A warning may first come on, and a sensor first work, long after the rows that are surveyed.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

import pyarrow as pa

from ...errors import UserError
from ..cells import plain_name
from .profile import Profile
from .switches import words_of

Ahead = Callable[[Collection[str]], Iterable[pa.Table]]
"""Reads these columns of the file again, from its first row."""

# Fewer are the whole file. The first rows of a very wide one are a few hundred.
_FEWEST_ROWS = 100
_MOST_ROWS = 1_000_000
_MOST_CELLS = 10


def look_ahead(
    profiles: Iterable[Profile], ahead: Ahead, keys: Collection[str], goes_on: Callable[[pa.Table], bool]
) -> None:
    """Fills `Profile.later`. `goes_on` says whether a row, by its `keys`, is of a series seen before."""
    waiting = [profile for profile in profiles if _has_one_word(profile)]
    rows = 0
    with suppress(UserError):  # Reading it in earnest will say what is wrong.
        for chunk in ahead([*keys, *(profile.name for profile in waiting)]) if waiting else ():
            waiting = [profile for profile in waiting if _learn(profile, chunk, goes_on)]
            rows += chunk.num_rows
            if not waiting or rows > _MOST_ROWS:
                return


def _has_one_word(profile: Profile) -> bool:
    is_text = len(profile.cells) >= _FEWEST_ROWS and any(isinstance(cell, str) for cell in profile.cells)
    return is_text and len(words_of(profile.names) or ()) == 1


def _learn(profile: Profile, chunk: pa.Table, goes_on: Callable[[pa.Table], bool]) -> bool:
    """Whether there is more to learn."""
    column, seen = chunk[profile.name], {"", *profile.names, *profile.later}
    new = [cell for cell in column.unique().to_pylist() if plain_name(cell) not in seen]
    if new and not profile.later and not goes_on(chunk.slice(column.index(new[0]).as_py(), 1)):
        return False
    profile.later += map(plain_name, new[:_MOST_CELLS])
    return len(profile.later) < _MOST_CELLS
