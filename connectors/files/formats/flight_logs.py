"""PX4 and ArduPilot logs, as one reading a row. Sensors have names like `BAT.Volt` and `IMU[1].AccX`."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ...wording import listing
from ..containers.source import Source
from ..notes import Notes
from .table import FIELD, TIME, VALUE, Table

Messages = tuple[str, ArrayLike, dict[str, ArrayLike]]
"""Some messages of one type: its name, their times in microseconds, and their fields."""
_Message = tuple[str, Sequence[str], Sequence[object]]

_ULOG, _DATAFLASH = b"ULog\x01\x12\x35", b"\xa3\x95\x80"
# The log's own description, the mission, and the estimators' inner workings, which outnumber all sensors.
_NOT_MEASURED = re.compile(
    r"(FMTU?|UNIT|MULT|PARM|MSG|VER|FILE|CMD|MISE|MODE|EV|ORGN|DSF|MAVC?|[XN]K\w*|EKF\d|ISB[HD]"
    r"|estimator_\w+|ekf2_\w+|\w*yaw_estimator_status|event|mission_result|position_setpoint_triplet)(\[\d+\])?"
)
_BATCH = 200_000
_TEXT_TYPES = "nNZa"


class FlightLog(Table):
    is_flight_log = True

    def __init__(self, load: Callable[[], Iterable[Messages]], config: InputConfig, notes: Notes) -> None:
        self._load, self._config, self._notes = load, config, notes
        self.sample = {TIME: [0.0], FIELD: [""], VALUE: [0.0]}

    def chunks(
        self, wanted: Collection[str], numeric: Collection[str], decimal: str | None
    ) -> Iterator[pa.Table]:
        skipped: dict[str, None] = {}
        for kind, microseconds, fields in self._load():
            seconds = pa.array(np.asarray(microseconds, np.float64) / 1e6)
            for field, values in fields.items():
                name = f"{kind}.{field}"[: columns.MAX_NAME_LENGTH]
                if _NOT_MEASURED.fullmatch(kind) and not incidental.is_asked_for(name, self._config):
                    skipped[kind.partition("[")[0]] = None
                    continue
                names = pa.DictionaryArray.from_arrays(np.zeros(len(seconds), np.int32), [name])
                yield pa.table({TIME: seconds, FIELD: names, VALUE: np.asarray(values, np.float64)})
        if skipped:
            self._notes.say(f"left out as the autopilot's own workings: {listing(skipped, 10)}")


def open_binary(source: Source, config: InputConfig, notes: Notes, stack: ExitStack) -> FlightLog | None:
    if source.head.startswith(_ULOG):
        return FlightLog(lambda: _ulog(source.as_file(stack), notes), config, notes)
    if source.head.startswith(_DATAFLASH):
        return FlightLog(lambda: _batched(_dataflash(source.as_file(stack), notes)), config, notes)
    return None


def is_ardupilot_text(start: bytes) -> bool:
    return re.search(rb"(?m)^FMT, ?\d+, ?\d+, ?\w+, ?[A-Za-z]+, ?\w", start[:1000]) is not None


def open_text(blocks: Iterator[tuple[int, bytes]], config: InputConfig, notes: Notes) -> FlightLog:
    return FlightLog(lambda: _batched(_text(blocks, notes)), config, notes)


def _library(module: str, kind: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise UserError(f"it is {kind}, which needs an extra: pip install 'stream-damex[{extra}]'") from None


@contextmanager
def _guarded(kind: str) -> Iterator[io.StringIO]:
    """The libraries print their complaints, where the scores go, and raise whatever damage leads to."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        try:
            yield printed
        except Exception as error:
            raise UserError(f"it is not readable as {kind} ({error!r:.200}); copy it again") from None


def _ulog(path: Path, notes: Notes) -> Iterator[Messages]:
    pyulog = _library("pyulog", "a PX4 ULog", "px4")
    with _guarded("a PX4 ULog"), path.open("rb") as file:
        log = pyulog.ULog(file)
    if log.file_corruption:
        notes.say("parts of the log are damaged, and were skipped")
    for topic in log.data_list:
        if "timestamp" in topic.data:
            texts = {field.field_name for field in topic.field_data if field.type_str == "char"}
            fields = {name: values for name, values in topic.data.items() if name not in texts}
            times = fields.pop("timestamp")
            fields = {name: values for name, values in fields.items() if "_padding" not in name}
            yield _instance(topic.name, topic.multi_id), times, fields


def _dataflash(path: Path, notes: Notes) -> Iterator[_Message]:
    reader = _library("pymavlink.DFReader", "an ArduPilot log", "ardupilot")
    with _guarded("an ArduPilot log"):
        log = reader.DFReader_binary(str(path), zero_time_base=True)
    try:
        while True:
            messages: list[_Message] = []
            with _guarded("an ArduPilot log") as printed:
                while len(messages) < 10_000 and (message := log.recv_msg()) is not None:
                    fields = message.fmt.columns
                    messages.append((message.fmt.name, fields, [getattr(message, name) for name in fields]))
            if complaints := printed.getvalue().splitlines():
                notes.count("damaged stretch", "skipped", complaints[0][:80], len(complaints))
            if not messages:
                return
            yield from messages
    finally:
        log.filehandle.close()


def _text(blocks: Iterator[tuple[int, bytes]], notes: Notes) -> Iterator[_Message]:
    """Mission Planner's export is CSV in which each line starts with its type. FMT lines name the rest."""
    formats: dict[str, tuple[str, list[str]]] = {}
    for first, block in blocks:
        for number, line in enumerate(block.decode().split("\n"), first):
            kind, *cells = (cell.strip() for cell in line.split(","))
            if kind == "FMT" and len(cells) > 4:
                formats[cells[2]] = cells[3], [name for name in cells[4:] if name]
                yield kind, ("Type", "Name"), (_number(cells[0]), cells[2])
            elif kind:
                types, names = formats.get(kind, ("", []))
                if len(cells) == len(names) == len(types) > 0:
                    pairs = zip(types, cells, strict=True)
                    yield kind, names, [cell if t in _TEXT_TYPES else _number(cell) for t, cell in pairs]
                elif not set(types).intersection(_TEXT_TYPES):  # Text may have commas of its own.
                    notes.count("line", "left out for not fitting its FMT line", f"line {number:,}")


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _batched(messages: Iterable[_Message]) -> Iterator[Messages]:
    """ArduPilot's messages by type and instance. A FMTU message marks the instance's field with #."""
    kinds: dict[object, str] = {}
    instances: dict[str, int] = {}
    rows: dict[tuple[str, tuple[str, ...]], list[Sequence[object]]] = defaultdict(list)
    for count, (kind, names, values) in enumerate(messages, 1):
        if kind in ("FMT", "FMTU"):
            fields = dict(zip(names, values, strict=True))
            if kind == "FMT":
                kinds[fields.get("Type")] = str(fields.get("Name"))
            elif (place := str(fields.get("UnitIds")).find("#")) >= 0:
                instances[kinds.get(fields.get("FmtType"), "")] = place
        elif 0 < (place := instances.get(kind, 0)) < len(values):
            others = (*names[:place], *names[place + 1 :])
            rows[_instance(kind, values[place]), others].append((*values[:place], *values[place + 1 :]))
        else:
            rows[kind, tuple(names)].append(values)
        if not count % _BATCH:
            yield from _columns(rows)
    yield from _columns(rows)


def _columns(rows: dict[tuple[str, tuple[str, ...]], list[Sequence[object]]]) -> Iterator[Messages]:
    for (kind, names), some in rows.items():
        fields: dict[str, ArrayLike] = {}
        for name, column in zip(names, zip(*some, strict=True), strict=True):
            numbers = np.array(
                [value if isinstance(value, int | float) else np.nan for value in column], float
            )
            if not np.isnan(numbers).all():
                fields[name] = numbers
        # Older firmware has TimeMS. In its GPS messages that is the time of the week, and T is the log's.
        clock = next((name for name in ("TimeUS", "T", "TimeMS") if name in fields), None)
        if clock == "T" and not kind.startswith("GPS"):
            clock = "TimeMS" if "TimeMS" in fields else None
        if clock:
            yield kind, np.multiply(fields.pop(clock), 1 if clock == "TimeUS" else 1000), fields
    rows.clear()


def _instance(kind: str, number: object) -> str:
    return f"{kind}[{str(number).removesuffix('.0')}]" if number else kind
