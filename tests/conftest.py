import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

# With only tests/ on the path, its stream_damex/ folder would hide the editable install of the package.
sys.path.append(str(Path(__file__).parents[1]))

# For the whole process, since a client's thread may ask for a token after its test has ended. With made-up
# credentials and nowhere to look for others, AWS's signer calls no one.
for _name in [name for name in os.environ if name.startswith(("AWS_", "BOTO_"))]:
    del os.environ[_name]
os.environ |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"), os.devnull)
os.environ |= {
    "AWS_ACCESS_KEY_ID": "MADEUP",
    "AWS_SECRET_ACCESS_KEY": "made-up",
    "AWS_EC2_METADATA_DISABLED": "true",
}


@pytest.fixture(autouse=True)
def _no_settings_from_the_shell(monkeypatch: pytest.MonkeyPatch) -> None:
    for name in [name for name in os.environ if name.startswith("STREAM_DAMEX_")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def broker() -> Iterator[object]:
    """Real Apache Kafka. Without a way to start it, the tests that need it fail."""
    from support.broker import IMPATIENT, running_broker

    with running_broker(IMPATIENT, guarded=True, brief=True) as started:
        yield started


@pytest.fixture
def site(broker, tmp_path) -> Iterator[object]:
    """A new input topic of two partitions, and a new group to read it."""
    from support.site import Site

    with Site(broker.address, tmp_path) as made:
        yield made


@pytest.fixture
def unsaved(monkeypatch: pytest.MonkeyPatch) -> None:
    """Workers stop without their last snapshots, as after a crash, so that the next one has to replay."""
    monkeypatch.setattr("stream_damex.connectors.kafka.worker.service._FAREWELL_SECONDS", 0)
