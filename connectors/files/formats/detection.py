"""Tells a file's format by its content, and names the way out for those that cannot be read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain

import msgspec

from ...errors import UserError
from ...reading.input_config import InputConfig
from ...reading.line_protocol import is_line_protocol
from ..containers.compression import method_of
from ..containers.inputs import Input
from ..containers.source import Source
from ..notes import Notes
from . import flight_logs, parts
from .delimited import Delimited
from .jsonlines import JsonLines, is_json
from .parquet import MAGIC, Parquet
from .points import Points
from .table import NoRows, Table

_DECODE = "decode it with its DBC file, as `cantools decode` or asammdf do, and save the signals as CSV"
_FOREIGN = {
    rb"MDF {5}|UnFinMF ": "an ASAM MDF file; convert it with asammdf: MDF(path).export('parquet', 'out')"
    ", after extract_bus_logging with a DBC file if it holds raw CAN",
    rb"LOGG\x90\0": f"a Vector BLF log of raw CAN frames; {_DECODE}",
    rb"TDSm": "a LabVIEW TDMS file; convert it with npTDMS: TdmsFile(path).as_dataframe().to_parquet(...)",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": "HDF5 or NetCDF; save its table as Parquet, with pandas or xarray",
    rb"MATLAB \d\.\d MAT": "a MATLAB file; save its table as CSV, with writetable",
    rb"SQLite format 3\0": "an SQLite database; export its table, as `sqlite3 -csv -header` does",
    rb"#ROSBAG V|\x89MCAP": "a ROS bag; export its topics as CSV, with PlotJuggler or rosbags",
    rb"ARROW1\0|Obj\x01": "an Arrow or Avro file; save it as Parquet",
    rb"(?s:\0[\x04-\x07].{6}[\xfd\xfe])": "a MAVLink tlog; give the autopilot's own log, or convert it "
    "with `mavlogdump.py --format csv`",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a zip archive or an Excel workbook, piped or packed again; "
    "give the file itself",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257}ustar[\0 ])": "a 7z, rar or tar archive; unpack it first",
}
# A sentence from any talker, wherever it stands in its line.
_NMEA = re.compile(rb"(?m)[$!][A-Z][A-Z0-9]{3,7},[^\n$!]*\*[0-9A-Fa-f]{2}\W*$")
# In a sheet of one column: two lines in a row, each with a number after a delimiter, or two after spaces.
_LINES_OF_CSV = re.compile(rb'[,;|][ "-]*\d.*\n.*[,;|][ "-]*\d|(( +-?[\d.]{1,20}){2}\n.*){2}')
_CONTROL_CODES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
# Random bytes have 9% of these, so text with a damaged sector or two stays below this share.
_BINARY_SHARE = 0.02
# As candump, Vector and PEAK write frames, or the header of a table of them.
_RAW_CAN = re.compile(
    rb"^ *(\([\d.: -]+\) +)?\w+ +[0-9a-f]{3,8}(##?[0-9a-f]*( [rt])?$| +\[\d\d?\] +[0-9a-f]{2}\b)"
    rb"|^base +(hex|dec) +timestamps|^;\$FILEVERSION=|^ *[\d.]+ +\d+ +[0-9a-f]+x? +[rt]x +d +\d"
    rb"|^(?=.*\b(can_?|arbitration_?)?id\b)(?=.*\b(dlc|len|length)\b)"
    rb".*[,;\t]\"?(data ?(bytes)?|d1|(data|byte) ?0)\b"
    rb"|^.*\b(pgn|(can|arbitration|frame)[_ ]?id)\b.*\b(b|d|byte[_ ]?|data[_ ]?)7\b",
    re.IGNORECASE | re.MULTILINE,
)


@contextmanager
def open_table(
    file: Input, config: InputConfig, notes: Notes
) -> Iterator[tuple[Table, Source | parts.Partitions]]:
    """The table, and what knows how many of its bytes have been read."""
    with ExitStack() as stack:
        if file.parts:
            whole = parts.Partitions(file.parts, lambda part: open_table(part, config, notes))
            yield whole, whole
            return
        if file.sheet:
            config = msgspec.structs.replace(config, encoding=None)
        source = stack.enter_context(Source(file.origin, config, notes))
        if file.sheet and (b"\t" in source.head or not _LINES_OF_CSV.search(source.head[:10_000])):
            config = msgspec.structs.replace(config, delimiter="tab")
        table = _table(source, config, notes, stack)
        if not any(table.sample.values()):
            raise NoRows("it has no rows of data")
        yield table, source


def _table(source: Source, config: InputConfig, notes: Notes, stack: ExitStack) -> Table:
    head = source.head
    if head.startswith(MAGIC) and not head[:8].decode("latin-1").isprintable():
        return Parquet(source, config, stack)
    if log := flight_logs.open_binary(source, config, notes, stack):
        return log
    for mark, kind in _FOREIGN.items():
        if re.match(mark, head):
            raise UserError(f"it is {kind}")
    if method_of(head):
        raise UserError("it is compressed twice; unpack it first")
    rest = source.blocks()
    first = next((block for block in rest if block[1].strip()), None)
    if first is None:
        raise NoRows("it is empty")
    blocks, start = chain([first], rest), first[1]
    if config.header is None:
        _check_is_text(first[0], start, config)
    if is_json(start):
        return JsonLines(blocks, config, notes)
    if flight_logs.is_ardupilot_text(start):
        return flight_logs.open_text(blocks, config, notes)
    if _RAW_CAN.search(start[:2000]) and config.header is None:
        raise UserError(f"it holds raw CAN frames, not readings; {_DECODE}")
    if 2 * len(_NMEA.findall(start[:20_000])) > start[:20_000].count(b"\n") and config.header is None:
        raise UserError(
            "it is a log of NMEA sentences, not a table; decode them, as `gpsbabel -i nmea -o unicsv` or "
            "pynmea2 do, and save the values as CSV"
        )
    if is_line_protocol(start) and not (config.delimiter or config.header) and Points.fit(start):
        return Points(blocks, config, notes)
    return (parts.FluxTables if parts.FLUX_HEADER.search(start[:5000]) else Delimited)(blocks, config, notes)


def _check_is_text(number: int, block: bytes, config: InputConfig) -> None:
    codes = _CONTROL_CODES.replace((config.delimiter or "").encode(), b"")
    if len(block) - len(block.translate(None, codes)) > _BINARY_SHARE * len(block):
        first = min(block.index(code) for code in codes if code in block)
        number += block.count(b"\n", 0, first)
        raise UserError(
            f"it is not text from line {number:,} on; export it as CSV with the logger's own software, "
            "or name its --encoding if it is text"
        )
