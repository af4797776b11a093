"""A first look at several files: which of a folder's are telemetry, and the order of one asset's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import UserError
from ..reading.input_config import InputConfig
from ..wording import printable
from .containers.inputs import Input
from .conversion.clock import EARLIEST_DATE, Clock, Dates, date_above
from .formats.detection import open_table
from .notes import Notes
from .output.scores import COLUMNS
from .roles.survey import survey


class _Look(NamedTuple):
    problem: str | None = None
    times: dict[str, list[object]] = {}  # noqa: RUF012
    """The first rows of its time columns."""
    has_assets: bool = False
    preamble: Sequence[str] = ()


def arrange(
    inputs: Sequence[Input],
    config: InputConfig,
    carry: Collection[str],
    dates: Dates,
    tell: Callable[[str], None],
) -> list[Input]:
    """`dates` gains what the files of one asset show of the order of day and month."""

    @cache
    def look(place: int) -> _Look:
        return _look(inputs[place], config, carry)

    kept: list[int] = []
    for within, group in groupby(range(len(inputs)), key=lambda place: inputs[place].within):
        places = list(group)
        if within:
            problems = {n: why for n in places if (why := _why_skipped(inputs[n], look, n, places))}
            if len(problems) < len(places):
                for place, why in problems.items():
                    tell(printable(f"{inputs[place].name}: skipped, since {why}"))
                places = [place for place in places if place not in problems]
            if not config.asset_name and len(places) > 1 and look(places[0]).has_assets:
                places = _by_time(places, look, config, dates) or places
        kept += places
    if config.asset_name and len(kept) > 1:
        if not (ordered := _by_time(kept, look, config, dates)):
            tell("not every file has dates, so they are read in the order given, and a folder's by name")
        kept = ordered or kept
    files = [inputs[place] for place in kept]
    sheets = Counter(file.name.removesuffix(file.sheet) for file in files if file.sheet)
    return [
        replace(file, stem=f"{file.stem}/{file.sheet}")
        if file.sheet and sheets[file.name.removesuffix(file.sheet)] > 1
        else file
        for file in files
    ]


def _why_skipped(file: Input, look: Callable[[int], _Look], place: int, beside: list[int]) -> str | None:
    if not file.may_be_other:
        return "it holds scores" if not file.sheet and _holds_scores(file) else None
    if look(place).problem or look(place).times:
        return look(place).problem
    return "it has no time, unlike the others" if any(look(other).times for other in beside) else None


def _holds_scores(file: Input) -> bool:
    start = ",".join(COLUMNS).encode()
    with suppress(Exception), file.open() as opened:  # Reading it in earnest will say what is wrong.
        return opened.read(len(start)) == start
    return False


def _look(file: Input, config: InputConfig, carry: Collection[str]) -> _Look:
    if not file.can_reread:
        return _Look()
    try:
        with open_table(file, config, Notes("", lambda _: None)) as (table, _):
            plan = survey(table, config, carry, {})
    except (UserError, OSError) as error:
        return _Look(str(error))
    times = {name: table.sample[name] for name in plan.layout.time}
    return _Look(plan.doubt, times, plan.layout.asset is not None, table.preamble)


def _by_time(
    places: list[int], look: Callable[[int], _Look], config: InputConfig, dates: Dates
) -> list[int] | None:
    """None unless each file has dates."""
    for place in places:
        dates.add(next(iter(look(place).times.values()), ()))
        dates.add([date_above(look(place).preamble)])
    starts = {}
    for place in places:
        times = look(place).times
        try:
            clock = Clock(list(times), times, config, None, dates, False, look(place).preamble)
            chunk = pa.table(
                {name: [None if c is None else str(c) for c in cells] for name, cells in times.items()}
            )
            seconds = clock.read(chunk, [0] * len(chunk))[1]
        except UserError:
            return None
        # The middle one, since a logger's first rows may come before its clock is set.
        dated = seconds[seconds > EARLIEST_DATE]
        starts[place] = float(np.median(dated[:21])) if len(dated) else math.nan
    return None if any(map(math.isnan, starts.values())) else sorted(places, key=starts.__getitem__)
