"""From the paths that the user gave to the files in them: folders, zip archives and workbooks are opened."""

from __future__ import annotations

import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO
from urllib.parse import unquote

from ...errors import UserError
from ...wording import listing, printable
from . import workbook
from .compression import ENDINGS
from .source import UNPACKING_ERRORS

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DEEPEST_ARCHIVE = 2
_WORKBOOK_ERRORS = (UserError, *UNPACKING_ERRORS)
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e|changelog)(\.\w+)?|thumbs\.db|desktop\.ini"
    r"|.*\.(md|pdf|png|jpe?g|gif|svg|html?|docx?|toml|ya?ml|ini|py|ipynb|crc|baseline|state|dbc|kml|gpx|param)",
    re.IGNORECASE,
)
_SURELY_DATA = re.compile(
    rf".*\.(csv|tsv|jsonl|ndjson|parquet|lp|lvm|ulg|mf4|mdf|blf){ENDINGS}", re.IGNORECASE
)
_PART = re.compile(r"(part|data|chunk)[-_.]\d.*parquet|[0-9a-f-]{32,}.*parquet")


@dataclass(frozen=True)
class Input:
    name: str
    """As the notes call it."""
    stem: str
    """The asset's name, if nothing else gives one."""
    folder: str
    origin: Path | Callable[[], IO[bytes]]
    size: int
    within: str | None = None
    """The folder, archive or workbook in which it was found."""
    may_be_other: bool = False
    """Whether it only happened to lie there, and need not be telemetry."""
    sheet: str | None = None
    partition: dict[str, str] = field(default_factory=dict)
    """The columns that its folders give, as in `asset=N1/`."""
    parts: tuple[Input, ...] = ()
    """The files of a partitioned table."""

    @property
    def can_reread(self) -> bool:
        return not isinstance(self.origin, Path) or (str(self.origin) != "-" and self.origin.is_file())

    def open(self) -> IO[bytes]:
        return self.origin.open("rb") if isinstance(self.origin, Path) else self.origin()


def find_inputs(paths: Sequence[Path], stack: ExitStack, tell: Callable[[str], None]) -> list[Input]:
    found: list[Input] = []
    for path in paths:
        try:
            if str(path) == "-":
                found.append(Input("standard input", "stdin", "stdin", path, 0))
            elif path.is_dir():
                found += _in_folder(path, stack, tell)
            elif path.exists():
                found += _unpacked(_file(path), stack, tell, 0)
            else:
                raise UserError(printable(f"cannot read {path}: there is no such file"))
        except OSError as error:
            raise UserError(printable(f"cannot read {error.filename or path}: {error.strerror}")) from None
    return found


def data_files(folder: Path) -> list[Path]:
    """Those in and below it that may hold telemetry, by their names."""
    shown = (path for path in _walk(folder, set()) if not any(map(is_hidden, path.relative_to(folder).parts)))
    return sorted(filter(is_data, shown), key=_natural)


def is_data(path: PurePath) -> bool:
    return not _NOT_DATA.fullmatch(path.name)


def asset_names(inputs: Sequence[Input], asset_name: str | None) -> list[str]:
    """Each file's name without its endings, or its whole path where two files would share a name."""
    uses = Counter({each.name: each.stem for each in inputs}.values())
    if asset_name:
        names = [asset_name.replace("{folder}", each.folder) for each in inputs]
    else:
        names = [each.stem if uses[each.stem] == 1 else each.name for each in inputs]
    return [name.encode(errors="backslashreplace").decode() for name in names]


def _file(path: Path) -> Input:
    folder = path.absolute().parent.resolve().name
    return Input(str(path), _stem(path), folder, path, path.stat().st_size if path.is_file() else 0)


def _stem(path: PurePath) -> str:
    return PurePath(re.sub(f"{ENDINGS}$", "", path.name)).stem


def _in_folder(folder: Path, stack: ExitStack, tell: Callable[[str], None]) -> list[Input]:
    members = {PurePath(path.relative_to(folder)): _file(path) for path in _walk(folder, set())}
    whole = Input(str(folder), folder.resolve().name, folder.resolve().name, folder, 0)
    return _gathered(whole, members, stack, tell, 0)


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    for path in folder.iterdir():
        if path.is_file():
            yield path
        elif path.is_dir() and not path.name.startswith(".") and path.resolve() not in above:
            yield from _walk(path, above | {folder.resolve()})


def _unpacked(file: Input, stack: ExitStack, tell: Callable[[str], None], depth: int) -> list[Input]:
    if not file.can_reread:
        return [file]
    try:
        with file.open() as opened:
            mark = opened.read(len(_ZIP))
        if mark == _OLD_EXCEL:
            return _sheets(file, file.size, stack)
        if mark != _ZIP or depth == _DEEPEST_ARCHIVE:
            return [file]
        source = file.origin if isinstance(file.origin, Path) else stack.enter_context(file.open())
        with zipfile.ZipFile(source) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    except UNPACKING_ERRORS as error:
        problem = f"it is not readable as a zip archive or an Excel workbook ({error})"
        raise UserError(
            printable(f"cannot read {file.name}: {problem}; copy it again, or unpack it")
        ) from None
    if any(entry.filename in ("[Content_Types].xml", "META-INF/manifest.xml") for entry in entries):
        return _sheets(file, sum(entry.file_size for entry in entries), stack)
    archive = stack.enter_context(zipfile.ZipFile(source))
    members: dict[PurePath, Input] = {}
    for entry in entries:
        path = PurePosixPath(entry.filename.replace("\\", "/"))
        name, folder = f"{file.name}/{path}", path.parent.name or file.stem
        members[path] = Input(name, _stem(path), folder, partial(archive.open, entry), entry.file_size)
    return _gathered(file, members, stack, tell, depth + 1)


def _sheets(file: Input, unpacked_size: int, stack: ExitStack) -> list[Input]:
    try:
        with file.open() as opened:
            texts = workbook.sheets(opened.read(), unpacked_size, stack)
    except _WORKBOOK_ERRORS as error:
        raise UserError(printable(f"cannot read {file.name}: {error}")) from None
    found = [replace(file, origin=path, size=path.stat().st_size, sheet=name) for name, path in texts.items()]
    if len(found) == 1:
        return found
    return [replace(s, name=f"{file.name}/{s.sheet}", within=file.name, may_be_other=True) for s in found]


def _gathered(
    whole: Input, members: dict[PurePath, Input], stack: ExitStack, tell: Callable[[str], None], depth: int
) -> list[Input]:
    shown = sorted((path for path in members if not any(map(is_hidden, path.parts))), key=_natural)
    paths = [path for path in shown if members[path].size and is_data(path)]
    if skipped := [str(path) for path in sorted(set(shown).difference(paths))]:
        tell(printable(f"{whole.name}: skipped as empty or not telemetry: {listing(skipped, 10)}"))
    if not paths:
        raise UserError(printable(f"cannot read {whole.name}: it is a folder or archive with no data files"))
    if any(map(_partition, paths)) or all(_PART.fullmatch(path.name) for path in paths):
        parts = tuple(replace(members[path], partition=_partition(path)) for path in paths)
        return [replace(whole, origin=parts[0].origin, size=sum(part.size for part in parts), parts=parts)]
    found = []
    for path in paths:
        member = replace(members[path], within=whole.name, may_be_other=not _SURELY_DATA.fullmatch(path.name))
        found += _unpacked(member, stack, tell, depth)
    return found


def is_hidden(name: str) -> bool:
    """Also what Spark, macOS and Excel leave beside the data."""
    return name.startswith((".", "~$")) or bool(
        re.fullmatch(r"__MACOSX|_(SUCCESS|\w*metadata|temporary|delta_log|started.*|committed.*)", name)
    )


def _partition(path: PurePath) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in path.parts[:-1])
    return {
        key: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for key, is_pair, value in pairs
        if is_pair
    }


def _natural(path: PurePath) -> str:
    """flight2 comes before flight10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))
