"""The commands of docs/walkthrough.md, run in order, lead to what that page says."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from support.pages import get
from support.site import PATIENCE, wait_for

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "walkthrough.md").read_text()
LEAKING = "N107SD"


def block(language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```$", PAGE, re.S | re.M))


class Terminal:
    """Takes the page's commands one after another, in one folder."""

    def __init__(self, folder, **settings):
        self.folder, self.commands = folder, block("sh").splitlines()
        self._environment = os.environ | {f"STREAM_DAMEX_{k.upper()}": str(v) for k, v in settings.items()}
        self._environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment["PYTHONFAULTHANDLER"] = "1"

    def _next(self, name):
        assert name in self.commands[0].split()[:2]
        return self.commands.pop(0)

    def run(self, name, number=""):
        command = self._next(name).replace("NUMBER", str(number))
        options = {"cwd": self.folder, "env": self._environment, "timeout": PATIENCE}
        done = subprocess.run(command, shell=True, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done

    @contextmanager
    def start(self, name):
        """Yields the path of its log."""
        log = self.folder / f"{name}.log"
        with log.open("w") as file:
            arguments = shlex.split(self._next(name))
            process = subprocess.Popen(arguments, cwd=self.folder, env=self._environment, stderr=file)
        try:
            yield log
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE)
            # If it has not stopped, this makes it write its threads' stacks to the log.
            process.send_signal(signal.SIGABRT)
            assert process.wait() == 0, log.read_text()
        finally:
            process.kill()
            process.wait()


def answer_the_leak(terminal, log, number):
    address = wait_for(lambda: re.search(r"the page is at (\S+)\n", log.read_text()), "the page")[1]

    def leak_is_first():
        rows = get(address, "fleet")["rows"]
        return len(rows) == 3 and rows[0][0] == f"asset={LEAKING}" and "oil_pressure" in rows[0][1]

    def verdicts():
        return [episode["verdict"] for episode in get(address, "asset", name=LEAKING)["episodes"]]

    wait_for(leak_is_first, "the leak to lead the page")
    assert f"of {LEAKING} is a fault" in terminal.run("verdict", number).stdout
    wait_for(lambda: "fault" in verdicts(), "the verdict to show")


def test_from_flight_logs_to_a_verdict_in_a_folder_and_on_kafka(site, tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copy(DOCS / "make_logs.py", tmp_path / "docs")
    terminal = Terminal(tmp_path, serve_port=0, **site.names)

    terminal.run("python")
    terminal.run("fit")
    assert terminal.run("score").stderr.endswith(block("text"))
    scores = pd.read_csv(tmp_path / "scores.csv").query("asset == @LEAKING")
    *_, opened = scores.query("event == 'opened'").itertuples()
    assert opened.summary.startswith("oil_pressure low")

    with terminal.start("watch") as log:
        answer_the_leak(terminal, log, int(opened.episode))

    (tmp_path / "fleet.toml").write_text(block("toml"))
    terminal.run("replay")
    with terminal.start("run"):
        site.drain()
        with terminal.start("serve") as log:
            answer_the_leak(terminal, log, int(opened.episode))
    on_kafka = [score["score"] for score in site.scores() if score["asset"] == LEAKING]
    assert on_kafka == pytest.approx(scores.score.tolist())
    assert not terminal.commands
