"""A large import goes piece by piece. benchmarks/kafka_chaos.py measures one of 5,000 assets."""

import gzip
from pathlib import Path

import pytest
from stream_damex.connectors.cli import app, backup
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.files.saved import SavedRun
from stream_damex.connectors.kafka.commands import delivery, saved_parts
from stream_damex.connectors.kafka.commands.backup import import_models
from stream_damex.connectors.kafka.commands.saved_parts import SavedParts
from stream_damex.connectors.kafka.partition.models import Models
from stream_damex.connectors.kafka.worker.task import RECEIVING
from support.site import Site, metric
from support.telemetry import Telemetry
from typer.testing import CliRunner

from stream_damex import StreamDAMEX
from stream_damex.profile import shared_verdicts

TESTS = Path(__file__).parents[2]
ASSETS = 6
TELEMETRY = Telemetry.simulate(200 * ASSETS, ASSETS)
CUT = 100 * ASSETS


@pytest.fixture(autouse=True)
def _one_model_at_a_time(monkeypatch):
    monkeypatch.setattr(saved_parts, "_PART_BYTES", 1)
    monkeypatch.setattr(delivery, "_DELIVERY_BYTES", 1)


@pytest.mark.parametrize("name", ["fleet-1.damex", "fleet-2.damex", "run_format_2.state.gz"])
def test_the_parts_of_a_released_format_add_up_to_the_whole(tmp_path, name):
    [stored], path = TESTS.rglob(name), tmp_path / "fleet"
    path.write_bytes(gzip.decompress(stored.read_bytes()) if name.endswith(".gz") else stored.read_bytes())
    whole, parts = SavedRun.read(path), list(SavedParts(path))
    assert [list(part.fleet) for part in parts] == [[key] for key in whole.fleet] != []
    for part, key in zip(parts, whole.fleet, strict=True):
        assert part.fleet.dump(key) == whole.fleet.dump(key)
        assert part.inputs == whole.inputs
        assert repr(shared_verdicts(part.fleet)) == repr(shared_verdicts(whole.fleet))


def test_a_file_without_models_has_no_parts_and_a_bad_one_is_named(tmp_path):
    path = tmp_path / "fleet"
    with pytest.raises(UserError, match=r"cannot read .*fleet: No such file"):
        SavedParts(path)
    path.write_bytes(StreamDAMEX().to_bytes())
    assert not len(SavedParts(path))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(UserError, match=r"cannot read .*fleet: .*cut short"):
        SavedParts(path)


def test_the_command_tells_its_progress_and_the_worker_commits_between_deliveries(
    broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(backup, "_PROGRESS_SECONDS", 0)
    install, told = Models.install, []

    def watched(*arguments):
        told.append((metrics.not_ready, metric(metrics, "assets")))
        install(*arguments)

    with Site(broker.address, tmp_path, partitions=1) as site:
        fleet = site.settings().fleet()
        TELEMETRY.through(fleet, 0, CUT)
        SavedRun(fleet).write(tmp_path / "fleet")
        with site.worker() as metrics:
            monkeypatch.setattr(Models, "install", watched)
            monkeypatch.setattr("stream_damex.connectors.kafka.worker.service._COMMIT_SECONDS", 0.04)
            done = CliRunner().invoke(app, ["import", str(tmp_path / "fleet"), *site.flags])
            site.send(TELEMETRY.messages(CUT))
        assert "written 2 of 6 models" in done.stderr and done.stdout == "Imported 6 models.\n"
        assert any(state == f"waiting for {RECEIVING}" and 0 < assets < ASSETS for state, assets in told)
        site.outcome().assert_equals(TELEMETRY.through(fleet, CUT))


def test_imported_models_are_restored_though_the_groups_offset_has_expired(site):
    """A restore leaves out the parcels that the offset says are still to be taken, unless it needs them."""
    fleet = site.settings().fleet()
    TELEMETRY.through(fleet, 0, CUT)
    import_models(site.settings(), [SavedRun(fleet)])
    site.run()
    site.admin.delete_consumer_groups([site.names["group"]])[site.names["group"]].result()
    site.run(TELEMETRY.messages(CUT))
    site.outcome().assert_equals(TELEMETRY.through(fleet, CUT))
