"""The examples in the README, the docs, the docstrings and configs/ do what they say."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer.main
from stream_damex.connectors.cli import app
from stream_damex.connectors.config import load_settings
from support.streams import NAMES, healthy

import stream_damex

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The walk-through's steps depend on each other, so test_walkthrough.py runs them.
REFERENCE = [page for page in PAGES if page.name != "walkthrough.md"]
MODULES = [
    importlib.import_module(f"stream_damex.{module.name}")
    for module in pkgutil.iter_modules([str(ROOT / "stream_damex")])
    if not module.ispkg and ">>>" in (ROOT / "stream_damex" / f"{module.name}.py").read_text()
]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.S | re.M)


def pages_with(language):
    pages = [page for page in PAGES if language in dict(blocks(page))]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def commands(page):
    lines = "".join(text for language, text in blocks(page) if language == "sh").splitlines()
    return [line for line in lines if line.startswith("stream-damex ") and line != "stream-damex demo"]


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pages_with("python")
def test_python_prints_the_block_that_follows_it(page, capsys):
    found, names = blocks(page), {}
    for place, (language, code) in enumerate(found):
        if language == "python":
            exec(code, names)
            assert found[place + 1] == ("text", capsys.readouterr().out)


@pages_with("console")
def test_a_console_session_on_the_file_before_it(page, tmp_path):
    found = dict(blocks(page))
    command, expected = found["console"].removeprefix("$ ").split("\n", 1)
    (tmp_path / re.search(r"\S+\.csv", command)[0]).write_text(found["csv"])
    assert shell(command, tmp_path).stderr == expected


@pytest.fixture(scope="module")
def users_folder(tmp_path_factory):
    folder, X = tmp_path_factory.mktemp("user"), healthy(600)
    for name in [
        "healthy/a.csv",
        "history/N1/a.csv",
        "logs/N1/a.csv",
        "flights/a.csv",
        "flights.csv",
        "today.csv",
        "pump-1.csv",
    ]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(X, columns=NAMES).assign(anomaly=X[:, 0] > 2).to_csv(folder / name, index=False)
    fleet = stream_damex.Fleet()
    fleet.process_many(["N107SD"] * len(X), X, sensors=NAMES)
    (folder / "fleet.state").write_bytes(fleet.to_bytes())
    (folder / "c172.baseline").write_bytes(fleet["N107SD"].to_bytes())
    return folder


@pytest.mark.parametrize("page", [*filter(commands, REFERENCE)], ids=lambda page: page.name)
def test_commands_on_files_run_and_services_parse(page, users_folder):
    for command in commands(page):
        if re.search("--bootstrap-servers|production.toml|^stream-damex watch", command):
            _, name, *arguments = shlex.split(command, comments=True)
            assert typer.main.get_command(app).commands[name].make_context(name, arguments).params
        else:
            shell(command, users_folder)


def test_every_config_starts_a_fleet(tmp_path):
    paths = sorted(ROOT.glob("configs/*.toml"))
    for number, text in enumerate(t for page in REFERENCE for kind, t in blocks(page) if kind == "toml"):
        paths.append(tmp_path / f"{number}.toml")
        paths[-1].write_text(text)
    for path in paths:
        assert load_settings(path, {}).fleet().process_many(["a"], [[1.0]]).score.shape == (1,)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_benchmarks_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
    for script in re.findall(r"benchmarks/\w+\.py", text):
        assert (ROOT / script).exists()
