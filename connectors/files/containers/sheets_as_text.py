"""A program that saves each sheet of a workbook as tab-separated text, within a limit on its memory.

    python sheets_as_text.py FOLDER MOST_BYTES < WORKBOOK

It prints each sheet's name as it starts on it, and writes the sheets to files named 0, 1 and so on.
It imports nothing of stream-damex, so that it starts quickly.
"""

import json
import re
import sys
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

# A text this long is no reading and no name, unless it is a whole line of CSV.
_LONGEST_CELL = 1000


def _cell(value: object, longest: int | None) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # 1.234 could pass for a thousand and more, beside text with decimal commas.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, date):  # How the library gives a time that falls on midnight.
        return f"{value} 00:00:00"
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    text = re.sub(r"[\t\r\n]+", " ", str(value)[:longest])
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _save(folder: Path) -> None:
    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for number, name in enumerate(names):
        print(json.dumps(name), flush=True)
        sheet = book.get_sheet_by_name(name)
        longest = _LONGEST_CELL if sheet.width > 1 else None
        with (folder / str(number)).open("wb") as file:
            # A line for every row, so that line numbers are row numbers.
            for row in sheet.iter_rows() if sheet.width else ():
                cells = [_cell(value, longest) for value in row] if row.count("") < len(row) else []
                file.write("\t".join(cells).encode() + b"\n")


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # Only Linux both has and enforces the limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[2]),) * 2)
    _save(Path(sys.argv[1]))
