import ast
from graphlib import TopologicalSorter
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


def test_the_modules_of_a_step_have_no_circle():
    imports = {}
    for path in Path(files.__file__).parent.rglob("*.py"):
        nodes = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom))
        names = (node.module or alias.name for node in nodes if node.level == 1 for alias in node.names)
        imports[path] = {path.with_name(f"{name}.py") for name in names}
    assert len(list(TopologicalSorter(imports).static_order())) >= len(imports) > 0
