"""Which logs in the folder are new or have changed, and are ready to be read."""

from __future__ import annotations

import math
import re
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..files.containers.inputs import data_files, is_data, is_hidden

# A subfolder is read once it has stood still so long, so that logs copied together are scored in order.
_SETTLE_SECONDS = 2.0
# A logger that writes straight into the folder never lets it stand still.
_LONGEST_WAIT_SECONDS = 30.0
RETRY_SECONDS = 600.0
"""After this long, an unreadable log is tried again, and one that looks cut short is taken as it is."""
# Browsers and file transfer programs give these names to what they have not finished.
_UNFINISHED = re.compile(r".*\.(tmp|part|partial|filepart|crdownload|download)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Log:
    path: Path
    name: str
    """Its path within the folder."""
    stamp: str
    """It changes whenever the file does."""
    changed: float

    @property
    def subfolder(self) -> str:
        return self.name.partition("/")[0] if "/" in self.name else ""


class Arrivals:
    """It polls, since network shares and synchronised folders do not reliably announce their changes."""

    def __init__(self, folder: Path, done: dict[str, str]) -> None:
        """`done` has the stamp of each log that needs no reading."""
        self._folder = folder
        self._done = {name: (stamp, math.inf) for name, stamp in done.items()}
        self._waiting: dict[str, tuple[list[Log], float, float]] = {}
        """By subfolder: its new logs, since when it has had any, and since when just these."""
        self.present: set[str] = set()
        self.unlisted: dict[str, str] = {}
        """Why a folder could not be listed, by its name."""

    def poll(self) -> list[list[Log]]:
        """The logs that are ready, by subfolder."""
        now, logs, new = time.monotonic(), self._list(), defaultdict(list)
        self.present = {log.name for log in logs}
        for log in logs:
            stamp, until = self._done.get(log.name, ("", 0.0))
            if stamp != log.stamp or now >= until:
                new[log.subfolder].append(log)
        before, self._waiting, ready = self._waiting, {}, []
        for subfolder, own in new.items():
            seen, since, still = before.get(subfolder, ([], now, now))
            still = still if seen == own else now
            if now - still >= _SETTLE_SECONDS or now - since >= _LONGEST_WAIT_SECONDS:
                ready.append(own)
            else:
                self._waiting[subfolder] = own, since, still
        return ready

    def settle(self, log: Log, for_good: bool) -> None:
        """It is not given out again until it changes or, unless `for_good`, `RETRY_SECONDS` have passed."""
        self._done[log.name] = log.stamp, math.inf if for_good else time.monotonic() + RETRY_SECONDS

    def _list(self) -> list[Log]:
        self.unlisted, paths, logs = {}, [], []
        try:
            entries = sorted(path for path in self._folder.iterdir() if not is_hidden(path.name))
        except OSError as error:
            entries, self.unlisted["."] = [], f"cannot list {self._folder}: {error.strerror}"
        for entry in entries:
            try:
                paths += (
                    data_files(entry) if entry.is_dir() else [entry] * (entry.is_file() and is_data(entry))
                )
            except OSError as error:
                self.unlisted[entry.name] = f"cannot list {error.filename or entry}: {error.strerror}"
        for path in paths:
            with suppress(OSError):  # It has just been moved.
                if (stat := path.stat()).st_size and not _UNFINISHED.fullmatch(path.name):
                    stamp = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"
                    logs.append(Log(path, path.relative_to(self._folder).as_posix(), stamp, stat.st_ctime))
        return logs
