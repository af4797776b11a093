"""Settings, from flags over `STREAM_DAMEX_*` variables over a TOML file. See docs/configuration.md."""

from __future__ import annotations

import difflib
import inspect
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Meta

from .errors import UserError
from .logs import log
from .reading.input_config import InputConfig
from .wording import counted

if TYPE_CHECKING:
    from stream_damex import Fleet

_PREFIX = "STREAM_DAMEX_"
_TABLES = ("model", "input", "kafka")
# Kubernetes sets such variables in every pod beside a service whose name starts with "stream-damex".
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_\d+_|_PORT=tcp://")


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Every setting. Only the Kafka commands need `bootstrap_servers`, `input_topic` and `group`."""

    model: dict[str, Any] = {}
    """The `StreamDAMEX` arguments that the user gave."""
    baseline: Path | None = None
    input: InputConfig = msgspec.field(default_factory=InputConfig)
    details: bool = False
    """Whether each score comes with every sensor's expected value, and the paper's score."""

    bootstrap_servers: str = ""
    input_topic: str = ""
    group: str = ""
    output_prefix: str = ""
    """Output topics are this plus `.scores` and so on. Empty means the input topic."""
    guarantee: Literal["exactly-once", "at-least-once"] = "exactly-once"
    kafka: dict[str, str | int | float | bool] = {}
    """Properties for librdkafka. They may hold secrets."""
    msk_iam_region: str = ""

    max_assets: Annotated[int, Meta(ge=1)] = 20_000
    retire_after_hours: Annotated[float, Meta(gt=0)] | None = None
    metrics_port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    metrics_host: str = "127.0.0.1"
    log_format: Literal["plain", "json"] = "plain"

    serve_host: str = "127.0.0.1"
    serve_port: Annotated[int, Meta(ge=0, le=65535)] = 8050
    serve_token: str = ""
    """A secret, which any `serve_host` but loopback needs."""
    serve_url: Annotated[str, Meta(pattern=r"^(https?://[^\s#?]+)?$")] = ""
    """The page's address as notifications give it. Empty means that of `serve_host` and `serve_port`."""
    notify: list[str] | str = []
    """Receivers' URLs, which are secrets. A string holds them with white space between."""
    notify_critical: list[str] | str = []
    """The same, of receivers that want only critical alarms."""
    notify_silent_minutes: Annotated[float, Meta(gt=0)] | None = None

    def __repr__(self) -> str:
        return f"Settings(input_topic={self.input_topic!r}, group={self.group!r}, ...)"

    def fleet(self) -> Fleet:
        """A fleet with no assets, starting from the baseline if there is one."""
        from stream_damex.baseline import start_fleet

        try:
            data = self.baseline.read_bytes() if self.baseline else None
            fleet = start_fleet(self.model, data)
        except OSError as error:
            raise UserError(
                f"cannot read the baseline {self.baseline}: {error.strerror}; `stream-damex fit` makes one"
            ) from None
        except (TypeError, ValueError) as error:
            place = f"the baseline {self.baseline} with these settings" if self.baseline else "the model"
            raise UserError(f"cannot start {place}: {error}") from None
        if data and (held := len(type(fleet).from_bytes(data))):
            log.warning(
                "%s is a saved fleet: as a baseline it gives only the starting point, and not its %s; "
                "`stream-damex import` puts those into a group",
                *(self.baseline, counted(held, "model")),
            )
        return fleet

    def require(self, *names: str) -> None:
        """Raise unless each of these top-level settings has been given."""
        for name in names:
            if not getattr(self, name):
                raise UserError(
                    f"{name} is not set: give --{name.replace('_', '-')}, {_PREFIX}{name.upper()}, "
                    f"or {name} in a --config file"
                )


def load_settings(path: Path | None, overrides: dict[str, Any]) -> Settings:
    """Merge the three sources. `overrides` has the file's shape, with None for a flag that was not given."""
    merged: dict[str, Any] = {}
    sources = [(str(path), _read_file(path))] if path else []
    sources += [*_read_variables(os.environ), ("the command line", overrides)]
    for place, given in sources:
        _check_names(given, place)
        merged = _merge(merged, given | {"model": _model_arguments(given.get("model") or {}, place)})
    try:
        return msgspec.convert(merged, Settings, strict=False, dec_hook=lambda kind, value: kind(value))
    except msgspec.ValidationError as error:
        problem, _, name = str(error).partition(" - at `$.")
        name = name.rstrip("`")
        kind = get_type_hints(Settings).get(name)
        if get_origin(kind) is Literal:
            problem = f"it takes {' or '.join(get_args(kind))}"
        raise UserError(f"bad value for {name or 'a setting'}: {problem}") from None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        given = _parse(path.read_bytes(), path)
    except OSError as error:
        raise UserError(f"cannot read the config file {path}: {error.strerror}") from None
    except ValueError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    if isinstance(given.get("baseline"), str):
        given["baseline"] = str(path.parent / given["baseline"])
    if isinstance(given.get("kafka"), dict):
        given["kafka"] = _dotted(given["kafka"])
    return given


def _parse(data: bytes, path: Path) -> dict[str, Any]:
    """TOML is UTF-8, but Notepad and PowerShell also write UTF-16 and the system's code page."""
    # JSON's test serves any text that starts with ASCII: it knows the byte order marks, and NULs for none.
    encoding = json.detect_encoding(data)
    try:
        return tomllib.loads(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding != "utf-8":
        raise UserError(f"{path}, line {line}: this is not valid {encoding.upper()}; save the file as UTF-8")
    given = tomllib.loads(data.decode("cp1252", errors="replace"))
    # Comments do not matter. In a name, a run of such letters is some other alphabet than Western Europe's.
    values = json.dumps(given, ensure_ascii=False, default=str)
    if re.search(r"[^\0-\x7f]{3}|\ufffd", values):
        raise UserError(
            f"{path} is not UTF-8, from line {line} on, and its code page is unclear; save it as UTF-8"
        )
    if not values.isascii():
        log.warning(
            "%s is not UTF-8, so it is read as Windows-1252; if that is wrong, save it as UTF-8", path
        )
    return given


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted `sasl.password` as nested tables; librdkafka wants the one name."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= _dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _read_variables(environment: Mapping[str, str]) -> Iterable[tuple[str, dict[str, Any]]]:
    for variable, text in sorted(environment.items()):
        if not variable.startswith(_PREFIX) or not text or _SERVICE_LINK.search(f"{variable}={text}"):
            continue
        name = variable.removeprefix(_PREFIX).lower()
        table, _, key = name.partition("_")
        if name in Settings.__struct_fields__ or table not in _TABLES:
            yield variable, {name: text}
        elif table == "kafka":
            yield variable, {table: {key.replace("_", "."): text}}
        elif table == "model" or text.startswith(("[", "{")):
            yield variable, {table: {key: _toml_value(text)}}
        else:
            yield variable, {table: {key: text}}


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _check_names(given: dict[str, Any], place: str) -> None:
    for name, value in given.items():
        if name not in Settings.__struct_fields__:
            raise _unknown(name, place)
        if name in _TABLES and not isinstance(value, dict | None):
            raise UserError(f"{name} in {place} must be a table of settings, written [{name}]")
        if name in ("model", "input"):
            for key, setting in (value or {}).items():
                if setting is not None and key not in _names_in(name):
                    raise _unknown(f"{name}.{key}", place)


def _model_arguments(model: dict[str, Any], place: str) -> dict[str, Any]:
    """`[model]` as `StreamDAMEX` takes it."""
    if isinstance(model.get("context"), str):
        model = model | {"context": [model["context"]]}
    if isinstance(model.get("red_lines"), dict):
        model = model | {"red_lines": dict(_red_lines(model["red_lines"], place))}
    return model


def _red_lines(table: dict[str, Any], place: str, prefix: str = "") -> Iterable[tuple[str, Any]]:
    """TOML has no null, so an end is left out of `{low = 25, high = 115}`, or is infinite in a pair."""
    for key, given in table.items():
        name = prefix + key
        if isinstance(given, dict) and given and all(isinstance(v, dict | list) for v in given.values()):
            # A sensor's name with a dot in it, and no quotes.
            yield from _red_lines(given, place, f"{name}.")
        elif isinstance(given, dict) and given and given.keys() <= {"low", "high"}:
            yield name, (given.get("low"), given.get("high"))
        elif isinstance(given, list) and len(given) == 2:
            yield name, tuple(given)
        else:
            raise UserError(
                f"the red lines of {name!r} in {place} must have a low, a high or both, as in "
                f"{{low = 25, high = 115}}, not {given!r:.60}"
            )


def _names_in(table: str) -> Iterable[str]:
    if table == "input":
        return InputConfig.__struct_encode_fields__
    from stream_damex import StreamDAMEX

    return inspect.signature(StreamDAMEX).parameters


def _unknown(name: str, place: str) -> UserError:
    known = [*Settings.__struct_fields__, *(f"{t}.{key}" for t in ("model", "input") for key in _names_in(t))]
    close = difflib.get_close_matches(name, known, n=1)
    way_out = f"did you mean {close[0]}?" if close else "docs/configuration.md lists the settings"
    return UserError(f"unknown setting {name!r} in {place}; {way_out}")


def _merge(base: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in given.items():
        if isinstance(value, dict) and name != "red_lines":
            if table := _merge(merged.get(name, {}), value):
                merged[name] = table
        elif value is not None:
            merged[name] = value
    return merged
