"""What becomes of each series of a long table: its asset and sensor, or why it is left out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...errors import UserError
from ...reading import columns, incidental
from ...reading.input_config import InputConfig
from ...wording import counted, listing
from ..roles.long_form import LongForm
from ..roles.quality import bad_codes
from .series import Series, name_series


class Catalogue:
    """Its arrays have an entry for each series. `counts` has how many readings and numbers each has."""

    def __init__(
        self,
        series: Sequence[Series],
        counts: Sequence[tuple[int, int]],
        early: NDArray[np.int32],
        form: LongForm,
        has_asset: bool,
        config: InputConfig,
    ) -> None:
        self.naming = naming = name_series(series, early, form, has_asset)
        self.assets = np.array(naming.assets, object)
        self.groups = np.array(
            [e.group or asset for e, asset in zip(series, naming.assets, strict=True)], object
        )
        self.regimes = np.array([each.regime for each in series], object)
        self.asset_of = np.unique(self.assets, return_inverse=True)[1]
        self.regime_of = np.unique(self.regimes, return_inverse=True)[1]

        self.is_bad = np.zeros(len(series), bool)
        self.remarks: list[str] = []
        for place, column in enumerate(form.qualities):
            codes: Counter[str] = Counter()
            for each, (readings, _) in zip(series, counts, strict=True):
                codes[each.qualities[place]] += readings
            if bad := bad_codes(column, codes):
                self.is_bad |= [each.qualities[place] in bad for each in series]
                self.remarks.append(
                    f"{counted(sum(codes[code] for code in bad), 'reading')} taken as missing, where "
                    f"{column} is {listing(sorted(bad), 10)}; --exclude {column!r} keeps them"
                )

        names = [
            name if each.name or not form.name else ""
            for each, name in zip(series, naming.sensors, strict=True)
        ]
        numeric = {name for name, (_, numbers) in zip(names, counts, strict=True) if numbers}
        trusted = {name for name, is_bad in zip(names, self.is_bad, strict=True) if not is_bad}
        reasons = {
            name: columns.why_not_a_sensor(name, config)
            or incidental.why_left_out(name, config)
            or (None if name in numeric else "text or empty")
            or (None if columns.is_named(name, config) else _why_no_readings(name, name in trusted))
            for name in dict.fromkeys(filter(None, names))
        }
        self.left_out = {name: why for name, why in reasons.items() if why}
        self.sensors = [name for name in reasons if name not in self.left_out]
        self._check_count(config)
        places = {name: place for place, name in enumerate(self.sensors)}
        self.sensor_of = np.array([places.get(name, -1) for name in names], np.intp)

    def _check_count(self, config: InputConfig) -> None:
        if not self.sensors:
            reasons = listing([f"{name} ({why})" for name, why in self.left_out.items()])
            raise UserError(f"no series is a sensor; left out: {reasons or 'none'}; name them with --sensors")
        if len(self.sensors) > config.max_sensors:
            raise UserError(
                f"it names {len(self.sensors):,} sensors, and input.max_sensors is {config.max_sensors:,}; "
                f"choose some, as with --sensors '{self.sensors[0].partition('.')[0]}*', or check --readings"
            )


def _why_no_readings(name: str, is_trusted: bool) -> str | None:
    """An archive writes its own events, such as $RT_OFF$ for a stop, as if they were readings."""
    if re.fullmatch(r"\$\w+\$", name):
        return "a mark of the archive"
    return None if is_trusted else "never of good quality"
