"""Numbers that loggers record beside the sensors, and that say nothing of a machine's health.

They leap at every new route, turn, radio call or page, and would lead the alarms.
"""

from __future__ import annotations

import re
from functools import lru_cache

from .columns import matches, words
from .input_config import InputConfig

POSITION, HEADING, RADIO, PAGING = "a position", "a heading", "a radio setting", "paging"

_COORDINATES = frozenset(("lat", "lon", "lng", "long", "lati", "longi"))
_SURE_COORDINATES = re.compile(
    r"(gps|gnss)?(latitude|longitude|easting|northing)|latp|lonp|utm|ecef|(breiten|l(\u00e4|ae)ngen)grad"
)
_BESIDE_COORDINATES = re.compile(
    r"gps|gnss|geo|pos|position|location|deg|degrees?|dd|decimal|rad|e|wgs|home|ref|dest|target|wpt|"
    r"waypoint|start|end|raw|int|gp|n|w"
)
# Alone, a bearing is a part, and a track or a course could be anything.
_HEADING = re.compile(
    r"((gps|gnss|true|mag|magnetic|compass|selected) )?(heading|hdg)( (true|mag|magnetic|deg|degrees|rad))*"
    r"|(gps|gnss|true|mag|magnetic|ground|wpt|waypoint) (track|course|bearing|brg)|trk|crs|course over ground"
)
_RADIO = re.compile(
    r"(com|comm|nav|vhf|adf|vor|ils|dme|radio)( \d)?( (active|standby|stby|act))? (freq|frequency)( \w+){0,2}"
    r"|(com|comm|nav|vhf|adf) \d( (active|standby|stby|act|mhz|khz))*"
    r"|(\w+ )?squawk( code)?|(transponder|xpdr|xpndr)( \d)?( (code|squawk|mode|ident|reply|status))?( \d)?"
)
_PAGING = re.compile(
    r"((current|per|last|first|next|prev|previous|items per|results per) )?page( (size|number|no|num|index))?"
    r"|page count|(total|num) (pages|results|items|records|rows|elements|entries)|pagesize|perpage"
)
_PAGING_PARENTS = frozenset(("pagination", "paging", "pageinfo", "page_info", "pageable", "page", "links"))
PAGE_COUNTS = frozenset(
    (
        "total",
        "count",
        "total count",
        "limit",
        "offset",
        "skip",
        "from",
        "to",
        "pages",
        "has more",
        "has next",
        "start index",
        "max results",
        "number of elements",
    )
)
"""Paging only where they stand beside a list of records, or under `meta`."""


@lru_cache(maxsize=16384)
def kind_of(name: str) -> str | None:
    found = [part for word in words(name) for part in re.findall(r"\d+|\D+", word)]
    phrase, parents = " ".join(found), set(name.lower().split(".")[:-1])
    others = [word for word in found if word not in _COORDINATES]
    if any(map(_SURE_COORDINATES.fullmatch, found)) or phrase in ("gpslat", "gpslon", "gpslng"):
        return POSITION
    # LatAc is an acceleration, and so is Lat (g).
    is_bare = len(others) < len(found) and all(
        w.isdigit() or _BESIDE_COORDINATES.fullmatch(w) for w in others
    )
    if is_bare and not re.search(r"[(\[](g|m/s.*)[)\]]", name, re.IGNORECASE) and "acc" not in name.lower():
        return POSITION
    if _HEADING.fullmatch(phrase):
        return HEADING
    if _RADIO.fullmatch(phrase):
        return RADIO
    is_meta = not parents.isdisjoint(("meta", "_meta", "metadata")) and phrase in PAGE_COUNTS
    return PAGING if is_meta or parents & _PAGING_PARENTS or _PAGING.fullmatch(phrase) else None


def is_asked_for(name: str, config: InputConfig) -> bool:
    """Whether a stored model has it, or `sensors` has its name or any pattern for it but `*`."""
    return config.is_known(name) or matches(name, (each for each in config.sensors if each != "*"))


def why_left_out(name: str, config: InputConfig) -> str | None:
    return why if (why := kind_of(name)) and not is_asked_for(name, config) else None
