"""The Dockerfile's steps, run directly with a folder in place of the image's root."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "configs" / "deploy"
STEPS = re.findall(r"^([A-Z]+) (.*)", (DEPLOY / "Dockerfile").read_text(), re.M)
WHOLE = bool(os.environ.get("WHOLE_IMAGE"))
"""Otherwise the install compiles nothing, and the dependencies are those of the tests. That saves minutes."""


class Image:
    def __init__(self, root: Path) -> None:
        self.root = root
        python = root / "bin" / "python"
        python.parent.mkdir(parents=True)
        python.symlink_to(Path(sys.executable).resolve())
        self.environment = os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.defpath}"}
        self.environment.pop("PYTHONPATH", None)
        self.entrypoint = json.loads(dict(STEPS)["ENTRYPOINT"])

    def inside(self, text: str) -> str:
        """Moves the absolute paths into the folder."""
        return re.sub(r"(?<![\w./])/(?=(etc|opt|usr/src)/)", f"{self.root}/", text)

    def build(self) -> None:
        folder = self.root
        for instruction, argument in STEPS:
            argument = self.inside(argument)
            if instruction == "WORKDIR":
                (folder := Path(argument)).mkdir(parents=True)
            elif instruction == "COPY" and argument.startswith("--from="):
                # The next stage keeps this and nothing else.
                _, kept, place = argument.split()
                assert kept == place and Path(kept).is_dir()
                shutil.rmtree(folder)
            elif instruction == "COPY":
                *sources, target = argument.split()
                for source in sources:
                    _copy(source, folder / target)
            elif instruction == "RUN":
                quick = {} if WHOLE else {"PIP_NO_DEPS": "1", "CC": "no-compiler"}
                subprocess.run(argument, shell=True, check=True, cwd=folder, env=self.environment | quick)
            elif instruction == "ENV":
                name, value = argument.split("=", 1)
                self.environment[name] = value.replace("$PATH", self.environment["PATH"])
        [packages] = self.root.glob("opt/*/lib/python*/site-packages")
        assert any(packages.glob("stream_damex/model/**/*.so")) == WHOLE
        if not WHOLE:
            (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))


def _copy(source: str, target: Path) -> None:
    rules = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    assert f"!{source}" in rules
    if (ROOT / source).is_dir():
        ignored = [rule.removeprefix("**/") for rule in rules if rule.startswith("**/")]
        shutil.copytree(ROOT / source, target, ignore=shutil.ignore_patterns(*ignored))
    else:
        shutil.copy(ROOT / source, target)
