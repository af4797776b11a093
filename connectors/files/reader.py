"""Reads files of any format into records, and says how it read them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec
import pyarrow as pa

from ..errors import UserError
from ..reading.input_config import InputConfig
from ..records import Records
from ..wording import counted, printable
from .cells import plain_name
from .containers.inputs import Input, asset_names, find_inputs
from .conversion.clock import Clock, Dates
from .conversion.converter import Converter
from .formats.detection import open_table
from .long.pool import Pool
from .long.sorting import in_time_order
from .memory import Memory, Sequencing
from .notes import Notes
from .ordering import arrange
from .output import description
from .output.findings import Findings
from .output.progress import progress_bar
from .roles.plan import Plan
from .roles.survey import survey


def _to_stderr(note: str) -> None:
    print(note, file=sys.stderr)


def read(
    paths: Sequence[Path],
    config: InputConfig,
    *,
    carry: Collection[str] = (),
    tell: Callable[[str], None] = _to_stderr,
    progress: bool = True,
    memory: Memory | None = None,
    findings: list[Findings] | None = None,
) -> Iterator[Records]:
    """The files' records in order, in batches of bounded size, already joined and held as `config` asks.

    The path `-` is standard input. Columns in `carry`, such as a label, come in `Records.extras` just as
    the file has them, and are never sensors. `tell` gets each note for the user. A progress bar is drawn
    if `progress` is true and standard error is a terminal. Reading goes on from `memory`, and updates it.
    `findings` gains what is decided about each file.
    """
    with ExitStack() as stack:
        dates = Dates()
        inputs = arrange(find_inputs(paths, stack, tell), config, carry, dates, tell)
        show = stack.enter_context(progress_bar([each.size for each in inputs], progress))
        reader = _Reader(config, carry, tell, memory, dates, stack, findings)
        for index, (file, asset) in enumerate(
            zip(inputs, asset_names(inputs, config.asset_name), strict=True)
        ):
            yield from reader.read(file, asset, partial(show, index))
        yield from reader.finish()


@dataclass
class _Gathered:
    """Long files of one kind, whose readings are joined with each other's: a file for each sensor, say."""

    pool: Pool
    plan: Plan
    clock: Clock
    assets: set[str]
    stack: ExitStack
    findings: list[Findings]


class _Reader:
    def __init__(
        self,
        config: InputConfig,
        carry: Collection[str],
        tell: Callable[[str], None],
        memory: Memory | None,
        dates: Dates,
        stack: ExitStack,
        findings: list[Findings] | None,
    ) -> None:
        self._findings = findings
        self._config, self._carry, self._tell, self._dates, self._stack = config, carry, tell, dates, stack
        self._is_kept = memory is not None
        self._memory = Memory() if memory is None else memory
        self._sequencing = Sequencing(self._memory)
        self._switches: list[str] = []
        # A saved asset keeps its model, even if its name has a non-breaking space.
        self._spellings = {plain_name(key): key for key in sorted(self._memory.inputs, reverse=True)}
        self._described: list[str] = []
        self._gathered: _Gathered | None = None

    def read(self, file: Input, asset: str, show: Callable[[int], None]) -> Iterator[Records]:
        config, notes = self._config, Notes(file.name, self._tell)
        with _blaming(notes), open_table(file, config, notes) as (table, source):
            ahead = partial(self._ahead, file) if file.can_reread else None
            is_saved = asset in self._memory.inputs
            plan = survey(table, config, self._carry, self._memory.units, self._switches, ahead, is_saved)
            findings = Findings(file.name)
            if self._findings is not None:
                findings.add_plan(plan)
                self._findings.append(findings)
            if plan.doubt:
                raise UserError(plan.doubt)
            self._switches += (
                name for name in map(plan.sensor_name, plan.switches) if name not in self._switches
            )
            # Where an asset goes on in another file, the time between the two depends on the dates.
            dates = self._dates if config.asset_name or plan.layout.asset else Dates()
            may_guess = not self._is_kept
            clock = Clock(plan.layout.time, table.sample, config, ahead, dates, may_guess, table.preamble)
            findings.settings["time_format"] = clock.found_format
            if plan.is_flight_log:
                clock.description = "the log's own, in seconds"
            converter = Converter(
                plan, config, clock, asset, self._carry, notes, self._memory.units, self._spellings
            )

            def chunks() -> Iterator[pa.Table]:
                for chunk in table.chunks(converter.wanted, converter.numeric, plan.decimal):
                    if chunk.num_rows:
                        yield chunk
                    show(source.bytes_read)

            if not self._goes_with_gathered(plan, clock, asset):
                yield from self._join_gathered()
            if plan.long:
                stack = self._stack.enter_context(ExitStack())
                pool = Pool(plan.long, config, self._carry, stack)
                self._gathered = gathered = self._gathered or _Gathered(pool, plan, clock, set(), stack, [])
                gathered.findings.append(findings)
                gathered.assets.add(asset)
                for chunk in chunks():
                    gathered.pool.add(chunk, converter)
            else:
                lines = description.of_wide(plan, table.sample, config)
                self._say(clock, plan.layout.asset or self._whose({asset}), lines, notes)
                batches: Iterable[Records] = map(converter.convert, chunks())
                if table.is_shuffled and clock.names:
                    batches = in_time_order(batches)
                yield from self._sequencing.run(batches, config, notes)
            for remark in clock.remarks():
                notes.say(remark)

    def finish(self) -> Iterator[Records]:
        yield from self._join_gathered()
        if self._is_kept:
            self._sequencing.save()

    def _ahead(self, file: Input, names: Collection[str]) -> Iterator[pa.Table]:
        with open_table(file, self._config, Notes("", lambda _: None)) as (table, _):
            yield from table.chunks(names, (), None)

    def _goes_with_gathered(self, plan: Plan, clock: Clock, asset: str) -> bool:
        if (
            not (gathered := self._gathered)
            or not plan.long
            or not (clock.is_dated and gathered.clock.is_dated)
        ):
            return False
        is_alike = (plan.long, plan.layout.asset) == (gathered.plan.long, gathered.plan.layout.asset)
        return is_alike and bool(plan.layout.asset or plan.long.tags or asset in gathered.assets)

    def _join_gathered(self) -> Iterator[Records]:
        gathered, self._gathered, config = self._gathered, None, self._config
        if not gathered:
            return
        first, *others = (each.name for each in gathered.findings)
        notes = Notes(f"{first} and {counted(len(others), 'more file')}" if others else first, self._tell)
        with _blaming(notes), gathered.stack:
            plan, joining = gathered.plan, None
            found, chosen = gathered.pool.finish(has_asset=bool(plan.layout.asset or config.asset_name))
            interval, hold = config.interval or 0.0, config.hold
            if config.interval is None and (plan.is_flight_log or not hold):
                interval, usual_hold = self._memory.joining(found.assets.tolist(), chosen)
                hold = hold or usual_hold
                if interval:
                    joining = f"its sensors share no times; read with --interval {interval:g} --hold {hold:g}"
            elif plan.is_flight_log and not hold:
                hold = chosen[1]
            asset = plan.layout.asset or found.naming.asset_tag or self._whose(gathered.assets)
            self._say(gathered.clock, asset, description.of_long(plan, found, joining, config), notes)
            for findings in gathered.findings if self._findings is not None else ():
                findings.add_series(found, interval, hold)
            joined = msgspec.structs.replace(config, interval=interval, hold=hold)
            yield from self._sequencing.run(gathered.pool.records(interval), joined, notes)

    def _whose(self, assets: set[str]) -> str:
        if len(assets) > 1:
            return "each file's name"
        return min(assets) if self._config.asset_name else f"{min(assets)} (the file's name)"

    def _say(self, clock: Clock, asset: str, lines: list[str], notes: Notes) -> None:
        if [clock.description, *lines] == self._described:
            notes.say(f"asset: {asset}; columns as in the file before")
            return
        self._described = [clock.description, *lines]
        for line in (f"time: {clock.description}; asset: {asset}", *lines):
            notes.say(line)


class _Blamed(UserError):
    """It names its file already."""


@contextmanager
def _blaming(notes: Notes) -> Iterator[None]:
    try:
        yield
    except _Blamed:
        raise
    except (UserError, OSError) as error:
        notes.close()
        cause = error.strerror or error if isinstance(error, OSError) else error
        raise _Blamed(printable(f"cannot read {notes.name}: {cause}")) from None
    notes.close()
