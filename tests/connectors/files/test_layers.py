import ast
from pathlib import Path

from stream_damex.connectors import files

STEPS = ["notes", "overlap", "cells", "containers", "formats", "roles", "conversion", "long", "output"]
STEPS += ["memory", "saved", "ordering", "reader", "__init__"]


def test_each_step_imports_only_those_before_it():
    root = Path(files.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert STEPS.index(name.partition(".")[0]) < STEPS.index(parts[0]), (path, name)
