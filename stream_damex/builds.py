"""The model's one source, as it was compiled or as plain Python. Either reads what the other saved."""

from __future__ import annotations

import sys
import warnings
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any

_SOURCE = Path(__file__).parent / "model"
_PLAIN = f"{__package__}._portable"


class _PlainFinder:
    """Imports the model's .py files under a second name, past the compiled modules that lie beside them."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not f"{name}.".startswith(f"{_PLAIN}."):
            return None
        place = _SOURCE.joinpath(*name.split(".")[2:])
        return spec_from_file_location(name, place / "__init__.py" if place.is_dir() else f"{place}.py")


@cache
def load(name: str | None) -> Any:
    """`model.top` of the named build. None is the fastest there is."""
    if name not in (None, "compiled", "portable"):
        raise ValueError(f"engine must be 'compiled' or 'portable', not {name!r}")
    if name == "portable":
        sys.meta_path.insert(0, _PlainFinder)
        return import_module(f"{_PLAIN}.top")
    try:
        top = import_module(".model.top", __package__)
        if not str(sys.modules[top.Loop.__module__].__file__).endswith(".py"):
            return top
    except (ImportError, AttributeError):  # Only a part of it was compiled.
        pass
    problem = "the compiled engine is not built: install a C compiler and reinstall stream-damex"
    if name == "compiled":
        raise ValueError(problem)
    warnings.warn(f"{problem}. The portable engine is hundreds of times slower.", stacklevel=3)
    return load("portable")
