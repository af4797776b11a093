"""The real Apicurio Registry on loopback, from its Maven artifact. It keeps its schemas in memory."""

import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from .broker import _run, _tool, free_port
from .site import wait_for

VERSION = "2.3.1.Final"
_HOME = Path(__file__).parents[2] / ".cache" / f"apicurio-{VERSION}"


@contextmanager
def running_apicurio(folder: Path) -> Iterator[str]:
    """Yields the address of its Confluent-compatible API. Its log is written to `folder`."""
    port, log = free_port(), folder / "apicurio.log"
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    # It does little but start, which is quickest without the optimising compiler.
    java = [_tool("java"), "-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    options = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]

    def answers() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"Apicurio did not start:\n{log.read_text(errors='replace')[-3000:]}")
        with suppress(requests.RequestException):
            return requests.get(f"{url}/subjects", timeout=10).ok
        return False

    with log.open("wb") as output:
        process = subprocess.Popen(
            [*java, *options, "-jar", _jar()], cwd=folder, stdout=output, stderr=output
        )
    try:
        wait_for(answers, "Apicurio to start")
        yield url
    finally:
        process.kill()
        process.wait()


def _jar() -> Path:
    if not _HOME.exists():
        # Unpacked aside and then moved, so that an interrupted fetch is not taken for a whole one.
        _HOME.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_HOME.parent) as aside:
            artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
            _run([_tool("mvn"), "--batch-mode", "dependency:copy", artifact, f"-DoutputDirectory={aside}"])
            with tarfile.open(next(Path(aside).glob("*.tar.gz"))) as archive:
                archive.extractall(Path(aside, "unpacked"), filter="data")
            Path(aside, "unpacked").rename(_HOME)
    return _HOME / f"apicurio-registry-app-{VERSION}-runner.jar"
