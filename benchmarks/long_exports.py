"""The peak memory of `stream-damex score` on exports with one reading a row, which it has to sort.

    python benchmarks/long_exports.py [--rows 100000 1000000 4000000 16000000]

Each export has 20 sensors, and is ordered by sensor as a historian's is. Runs on Linux and macOS.

On Linux the peak was 190 MB for 100,000 rows, and 270 to 310 MB for anything from 1 to 16 million.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from file_speed import measure

SENSORS = 20


def write(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("tag,time,value\n")
        for sensor in range(SENSORS):
            ticks = range(rows // SENSORS)
            file.writelines(
                f"tag{sensor},{1_700_000_000 + n},{(n + sensor) * 7919 % 1000 / 10}\n" for n in ticks
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000, 4_000_000, 16_000_000])
    print("| Rows | Processor seconds | Peak memory, MB |\n| --- | --- | --- |")
    for rows in parser.parse_args().rows:
        with tempfile.TemporaryDirectory() as folder:
            data, output = Path(folder, "export.csv"), Path(folder, "scores.csv")
            write(data, rows)
            command = [str(Path(sys.executable).with_name("stream-damex")), "score", str(data)]
            _, processor, memory = measure(command, output)
            with output.open("rb") as scores:
                if (written := sum(1 for _ in scores) - 1) != rows // SENSORS:
                    sys.exit(f"score wrote {written:,} records, not {rows // SENSORS:,}")
        print(f"| {rows:,} | {processor:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
