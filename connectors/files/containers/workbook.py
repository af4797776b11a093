"""Spreadsheets. A sheet becomes tab-separated text, whose titles and units are found as in any export."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum

from ...errors import UserError


def sheet_names(opener: Callable[[], IO[bytes]]) -> list[str]:
    with _opened(opener) as book:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not names:
        raise UserError("it is a workbook with no sheet of cells")
    return names


def as_text(opener: Callable[[], IO[bytes]], sheet: str) -> bytes:
    """A line for each of the sheet's rows, so that line numbers are row numbers."""
    text = io.BytesIO()
    with _opened(opener) as book:
        for row in book.get_sheet_by_name(sheet).iter_rows():
            text.write("\t".join(map(_cell, row)).encode() + b"\n")
    return text.getvalue()


@contextmanager
def _opened(opener: Callable[[], IO[bytes]]) -> Iterator[CalamineWorkbook]:
    with opener() as file:
        try:
            yield CalamineWorkbook.from_filelike(file)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in the library is no Exception.
            raise UserError(f"it is not readable as an Excel workbook ({error}); save it as CSV") from None


def _cell(value: object) -> str:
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
    text = re.sub(r"[\t\r\n]+", " ", str(value))
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
