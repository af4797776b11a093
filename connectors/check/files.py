"""Reads files to their end as `score` would, and shows what was decided."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..files import read
from ..files.output.findings import Findings
from ..reading.input_config import InputConfig
from ..wording import counted, listing
from .draft import write_config
from .table import table


def check_files(paths: Sequence[Path], config: InputConfig, output: Path | None) -> None:
    found: list[Findings] = []
    notes: list[str] = []
    sensors: dict[str, None] = {}
    assets: dict[str, None] = {}
    rows = 0
    try:
        for records in read(paths, config, tell=notes.append, findings=found):
            sensors |= dict.fromkeys(records.sensors)
            assets |= dict.fromkeys(records.assets)
            rows += len(records)
    finally:  # The table helps most when a file is refused.
        _show(found)
        print(*notes, sep="\n", end="\n" * bool(notes), flush=True)
    print(f"read {counted(rows, 'record')} of {counted(len(assets), 'asset')}: {listing(assets, 10)}")
    if output:
        first, *others = found
        agreed = {
            key: value
            for key, value in first.settings.items()
            if all(f.settings.get(key) == value for f in others)
        }
        left_out = {name: why for each in found for name, why in each.left_out.items()}
        write_config(output, config, agreed, sensors, left_out)


def _show(found: list[Findings]) -> None:
    """One table for all the files whose columns have the same roles."""
    alike: dict[tuple[tuple[str, str], ...], list[Findings]] = {}
    for each in found:
        alike.setdefault(tuple((column.name, column.role) for column in each.columns), []).append(each)
    for files in alike.values():
        print(listing([each.name for each in files], 3), table(files[0].columns), "", sep="\n")
