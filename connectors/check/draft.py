"""A config file that says what was detected, to edit and keep."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from pathlib import Path

import msgspec

from ..errors import UserError
from ..reading.input_config import InputConfig
from ..wording import printable


def check_new(path: Path) -> None:
    if path.exists():
        raise UserError(printable(f"{path} exists, and may have your edits; give --output another name"))


def write_config(
    path: Path,
    given: InputConfig,
    detected: Mapping[str, object],
    sensors: Collection[str],
    left_out: Mapping[str, str],
) -> None:
    """The user's own settings stand. The registry's are left out, as they may be secrets."""
    defaults = msgspec.structs.asdict(InputConfig())
    own = {key: getattr(given, key) for key, default in defaults.items() if getattr(given, key) != default}
    settings = {key: value for key, value in detected.items() if value} | own
    lines = ["# Written by `stream-damex check`. Edit it, and give it with --config.", "[input]"]
    lines += [
        f"{key} = {_toml(value)}" for key, value in settings.items() if key not in ("sensors", "registry")
    ]
    lines.append(
        "# Only these names and patterns are sensors. To add one that is left out, remove the # before it."
    )
    lines += ["sensors = [", *(f"    {_toml(name)}," for name in sensors)]
    lines += [f"    # {_toml(name)},  # {why}" for name, why in left_out.items() if name not in sensors]
    try:
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write("\n".join([*lines, "]\n"]))
    except OSError as error:
        raise UserError(printable(f"cannot write {path}: {error.strerror}")) from None
    print(printable(f"wrote {path}"))


def _toml(value: object) -> str:
    """JSON's strings, lists and finite numbers are TOML's too."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value)
    return "".join(
        c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(value, ensure_ascii=False)
    )
