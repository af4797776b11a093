"""What the accuracy benchmarks share: the data folder's layout, their arguments and their tables."""

from __future__ import annotations

import argparse
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stream:
    """The records that one fresh detector goes through, in order."""

    sensors: list[str]
    values: NDArray[np.float64]
    labels: NDArray[np.bool_]
    scored: NDArray[np.bool_]
    """The records that count towards a figure. The others are there to learn from."""
    assets: NDArray[np.intp]
    """The flight or engine of each record, which the detector is not told."""
    times: NDArray[np.float64]
    """In seconds. NaN throughout if the set has no times."""


def read_streams(path: Path) -> list[Stream]:
    """A Parquet file with the columns `stream`, `asset`, `label` and `scored`; the rest are sensors.

    A file of the same name in the data folder's `times/`, if there is one, has each row's `time`.
    """
    if not path.is_file():
        raise SystemExit(f"{path} not found: give the folder that holds ranking/, healthy/ and paper/")
    frame = pd.read_parquet(path).reset_index(drop=True)
    times = _read_times(path.parent.parent / "times" / path.name, len(frame))
    sensors = [name for name in frame.columns if name not in ("stream", "asset", "label", "scored")]
    return [
        Stream(
            sensors,
            np.ascontiguousarray(rows[sensors].to_numpy(float)),
            rows["label"].to_numpy(bool),
            rows["scored"].to_numpy(bool),
            pd.factorize(rows["asset"])[0],
            times[rows.index],
        )
        for _, rows in frame.groupby("stream", sort=False)
    ]


def _read_times(path: Path, rows: int) -> NDArray[np.float64]:
    if not path.is_file():
        return np.full(rows, np.nan)
    times: NDArray[np.float64] = pd.read_parquet(path)["time"].to_numpy(float)
    if len(times) != rows:
        raise SystemExit(f"{path} has {len(times):,} times, but its set has {rows:,} rows")
    return times


def sets_in(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("*.parquet"))
    if not paths:
        raise SystemExit(f"{folder} has no Parquet files: give the folder that holds ranking/ and healthy/")
    return paths


def model_settings(path: str | Path) -> dict[str, Any]:
    """The `StreamDAMEX` arguments in a config file."""
    try:
        return dict(tomllib.loads(Path(path).read_text()).get("model", {}))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise SystemExit(f"cannot read {path}: {error}") from None


def data_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds ranking/, times/, healthy/ and paper/")
    return parser


def detector_parser(description: str | None) -> argparse.ArgumentParser:
    parser = data_parser(description)
    parser.add_argument(
        "--config",
        dest="settings",
        metavar="FILE",
        type=model_settings,
        default={},
        help="a TOML file whose [model] table replaces the detector's defaults",
    )
    return parser


def print_header(*names: str) -> None:
    """Start a Markdown table. Rows follow one by one, so that a long run shows its progress."""
    print()
    print_row(names)
    print_row(["---"] * len(names))


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def figure(value: float, form: str) -> str:
    return "n/a" if np.isnan(value) else format(value, form)
