"""Spreadsheets. A sheet becomes tab-separated text, whose titles and units are found as in any export.

The library holds every cell from the first to the last, the empty ones too, and a copy of each repeated text.
A tiny workbook can thus ask for gigabytes and abort the process, so it is opened in a process of its own.

On Linux, it is refused if opening it would take over 300 MB plus 16 times its unpacked size.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ...errors import UserError

_SPARE_BYTES = 300 * 2**20
# A cell takes at least 6 bytes in a workbook, and about 100 while its sheet is loaded.
_BYTES_PER_BYTE = 16


def sheets(data: bytes, unpacked_size: int, stack: ExitStack) -> dict[str, Path]:
    """Each sheet's name, with a temporary file of its text."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    limit = _SPARE_BYTES + _BYTES_PER_BYTE * unpacked_size
    program = Path(__file__).with_name("sheets_as_text.py")
    done = subprocess.run(
        [sys.executable, "-P", program, folder, str(limit)], input=data, capture_output=True
    )
    names = list(map(json.loads, done.stdout.splitlines()))
    if done.returncode and re.search(rb"memory allocation|MemoryError", done.stderr):
        culprit = f"its sheet {names[-1]!r}" if names else "it"
        raise UserError(
            f"{culprit} would take over {limit // 2**20:,} MB to open, as with a stray cell far from the "
            "table or a long text in every row; delete those cells (Ctrl+End finds the last), "
            "or save it as CSV"
        )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].split(": ", 1)[-1]
        raise UserError(f"it is not readable as an Excel workbook ({cause[:200]}); save it as CSV")
    if not names:
        raise UserError("it is a workbook with no sheet of cells")
    return {name: folder / str(number) for number, name in enumerate(names)}
