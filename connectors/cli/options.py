"""The arguments and flags of every command that reads files.

A command takes them all by having one parameter of type `InputFlags`:

    @reads_files
    def count(files: Files, flags: InputFlags) -> None:
        from ..files import read
        print(sum(map(len, read(files, flags.settings().input))))
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..config import Settings


def _flag(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_column = functools.partial(_flag, "Columns (detected unless given)")
_format = functools.partial(_flag, "File format (detected unless given)")
_joining = functools.partial(_flag, "Joining readings into records")

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Files, folders or zip archives of CSV, JSON Lines, Parquet, Excel, line protocol, or PX4 and "
        "ArduPilot logs. - is standard input.",
        show_default=False,
    ),
]
Baseline = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Start each asset from this output of `fit`.")
]
Details = Annotated[
    bool, typer.Option("--details", help="Add each sensor's expected value, and the paper's score s_n.")
]
Frozen = Annotated[
    bool, typer.Option("--frozen", help="Keep the baseline as it is: score, and learn nothing.")
]
AlarmRate = Annotated[
    float | None, typer.Option(metavar="RATE", help="The share of healthy records to flag, such as 0.001.")
]

_LISTS = ("time", "sensors", "exclude", "missing", "readings")


@dataclasses.dataclass(frozen=True)
class InputFlags:
    """`--config`, and a flag for each setting of `InputConfig` that files need."""

    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file of settings.")] = None
    time: Annotated[list[str] | None, _column("COLUMN", "The time, or DATE,TIME for two columns.")] = None
    asset: Annotated[str | None, _column("COLUMN", "The asset. Without one, each file is an asset.")] = None
    asset_name: Annotated[
        str | None,
        _column("NAME", "The files are this one asset, in time order. {folder} is each file's folder."),
    ] = None
    group_by: Annotated[str | None, _column("COLUMN", "Assets with the same value here share a model.")] = (
        None
    )
    regime: Annotated[
        str | None, _column("COLUMN", "Each value here, such as a flight phase, has its own model.")
    ] = None
    sensors: Annotated[
        list[str] | None, _column("NAMES", "Only these: names or patterns, as in 'rpm,egt*'.")
    ] = None
    exclude: Annotated[list[str] | None, _column("NAMES", "Not these: names or patterns.")] = None
    missing: Annotated[list[str] | None, _format("VALUES", "Sentinels for no reading, as in -999,ERR.")] = (
        None
    )
    time_format: Annotated[
        str | None,
        _format("FORMAT", "day-first, month-first, a unit from ns to days, or a strptime pattern."),
    ] = None
    header: Annotated[int | None, _format("LINE", "The line that names the columns, or 0 for none.")] = None
    delimiter: Annotated[str | None, _format("MARK", "One character, tab or space.")] = None
    decimal: Annotated[str | None, _format("MARK", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, _format("NAME", "Such as utf-8 or cp1251.")] = None
    readings: Annotated[
        list[str] | None,
        _joining("NAME,VALUE", "For one reading per row: the columns of the sensor and its value."),
    ] = None
    interval: Annotated[float | None, _joining("SECONDS", "Join an asset's rows within each such span.")] = (
        None
    )
    hold: Annotated[
        float | None, _joining("SECONDS", "Let a sensor's last reading stand in for so long.")
    ] = None

    def settings(
        self,
        *,
        baseline: Path | None = None,
        frozen: bool = False,
        alarm_rate: float | None = None,
        keeps_sensors: bool = True,
        **others: Any,
    ) -> "Settings":
        """The settings, with these flags and the command's own over the variables and the file.

        With `keeps_sensors`, whatever the baseline has as a sensor is read as one.
        """
        from ..config import load_settings
        from ..errors import UserError
        from ..files.memory import with_stored_sensors

        given = dataclasses.asdict(self)
        given["group"] = given.pop("group_by")
        for name in _LISTS:
            given[name] = [part.strip() for text in given[name] or () for part in text.split(",")] or None
        if given["readings"] and (len(given["readings"]) != 2 or not all(given["readings"])):
            raise UserError("--readings takes two columns, the sensor's name and its value, as in tag,value")
        if self.delimiter in ("\\t", "\t"):
            given["delimiter"] = "tab"
        model = {"alarm_rate": alarm_rate, "frozen": frozen or None}
        settings = load_settings(
            given.pop("config"), {"input": given, "model": model, "baseline": baseline, **others}
        )
        if frozen and not settings.baseline:
            raise UserError("--frozen needs a --baseline to keep; make one with `stream-damex fit`")
        return with_stored_sensors(settings) if keeps_sensors else settings


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `InputFlags` in place of the command's `flags` parameter."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    shared = inspect.signature(InputFlags).parameters
    parameters = [p.replace(kind=keyword) for p in (*own.values(), *shared.values()) if p.name != "flags"]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        flags = InputFlags(**{name: given.pop(name) for name in shared})
        command(flags=flags, **given)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
