"""configs/deploy, as far as it can be run with no Docker engine and no Kubernetes cluster."""

import json
import os
import re
import shutil
import subprocess
import tomllib
import urllib.request
from collections import defaultdict
from contextlib import ExitStack, suppress

import kubernetes_validate
import pytest
import typer.main
import yaml
from stream_damex.connectors.cli import app
from stream_damex.connectors.config import load_settings
from stream_damex.connectors.kafka.cluster.clients import TIMEOUT
from stream_damex.connectors.kafka.worker.service import _FAREWELL_SECONDS
from support.broker import KAFKA_VERSION, free_port, kafka_tool, running_node
from support.image import DEPLOY, ROOT, STEPS, Image
from support.pages import Receiver
from support.site import PATIENCE, Site, wait_for
from support.telemetry import Telemetry

TOKEN = "a-token-of-the-tests"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFEST = list(yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text()))
PODS = [each["spec"]["template"] for each in MANIFEST if each["kind"] == "Deployment"]


def compose_config(**variables):
    compose = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    command = [*compose, "--file", DEPLOY / "compose.yaml", "config"]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def get(address):
    request = urllib.request.Request(f"http://{address}", headers={"Authorization": f"Bearer {TOKEN}"})
    with suppress(OSError), urllib.request.urlopen(request, timeout=PATIENCE) as response:
        return response.read().decode()
    return ""


class Containers(ExitStack):
    """Services as processes. Every address of theirs becomes a free port on loopback."""

    def __init__(self, image):
        super().__init__()
        self.image, self.ports = image, defaultdict(free_port)

    def local(self, text):
        address = r"\b(?:kafka|0\.0\.0\.0|127\.0\.0\.1):(\d+)"
        return re.sub(address, lambda found: f"127.0.0.1:{self.ports[int(found[1])]}", text)

    def start(self, command, environment):
        environment = self.image.environment | environment
        for server, port in ("METRICS", 9464), ("SERVE", 8050):
            assert environment[f"STREAM_DAMEX_{server}_HOST"] == "0.0.0.0"
            environment[f"STREAM_DAMEX_{server}_HOST"] = "127.0.0.1"
            environment[f"STREAM_DAMEX_{server}_PORT"] = str(self.ports[port])
        command = [self.image.inside(self.local(word)) for word in command]
        process = subprocess.Popen(command, env=environment, cwd=self.image.root, stdout=subprocess.PIPE)
        self.enter_context(process)
        self.callback(process.kill)
        return process


def test_the_compose_services_run_from_the_images_install_and_an_alarm_gets_through(tmp_path):
    image, telemetry = Image(tmp_path / "image"), Telemetry.simulate(720, assets=1)
    image.build()
    with Containers(image) as containers, Receiver() as receiver:
        done = compose_config(STREAM_DAMEX_SERVE_TOKEN=TOKEN, STREAM_DAMEX_NOTIFY=f"http://{receiver.place}")
        assert done.returncode == 0, done.stderr
        services, local = yaml.safe_load(done.stdout)["services"], containers.local
        kafka, topic = services.pop("kafka"), services.pop("topic")
        assert kafka["image"] == topic["image"] == f"apache/kafka:{KAFKA_VERSION}"
        assert set(services) == {"worker", "page", "notifier"}

        version = containers.start([*image.entrypoint, "--version"], {})
        properties = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): local(value)
            for name, value in kafka["environment"].items()
        }
        broker = containers.enter_context(running_node(properties, containers.ports[9092]))
        assert version.stdout.read().decode() == f"stream-damex {PROJECT['version']}\n"
        script, *arguments = map(local, topic["command"])
        assert script.endswith("/kafka-topics.sh")
        kafka_tool("org.apache.kafka.tools.TopicCommand", *arguments)

        source, target, _ = COMPOSE["worker"]["volumes"][0].split(":")
        (mounted := image.root / target.lstrip("/")).parent.mkdir(parents=True)
        shutil.copy(DEPLOY / source, mounted)
        settings = load_settings(mounted, {})
        assert (settings.metrics_port, settings.serve_port) == (9464, 8050)

        def start(name):
            service = services[name]
            return containers.start([*image.entrypoint, *service["command"]], service.get("environment", {}))

        running = [start("worker")]
        wait_for(lambda: get(local("127.0.0.1:9464/readyz")) or running[0].poll(), "the worker")
        assert containers.start(services["worker"]["healthcheck"]["test"][1:], {}).wait() == 0
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            path = PODS[0]["spec"]["containers"][0][probe]["httpGet"]["path"]
            assert get(local("127.0.0.1:9464") + path) == "ok\n"
        running += [start("page"), start("notifier")]
        names = {"input_topic": settings.input_topic, "group": settings.group}
        with Site(broker.address, tmp_path, create=False, **names) as site:
            site.send([*telemetry.messages(), ("asset-0", json.dumps({"sensor_0": 1e6, "timestamp": 720}))])
        wait_for(lambda: receiver.events, "the notification")
        assert (receiver.events[0]["asset"], receiver.events[0]["event"]) == ("asset-0", "opened")
        wait_for(lambda: "asset-0" in get(local("127.0.0.1:8050/fleet")), "the page")
        assert "<html" in get(local("127.0.0.1:8050/"))
        for process in running:
            process.terminate()
        assert [process.wait(60) for process in running] == [0, 0, 0]


def test_compose_asks_for_the_pages_password():
    done = compose_config(STREAM_DAMEX_SERVE_TOKEN="")
    assert done.returncode and "the page needs a password" in done.stderr


def test_the_image_is_not_root_and_asks_for_extras_that_exist():
    assert int(dict(STEPS)["USER"].partition(":")[0]) > 0
    extras = re.search(r"'\.\[(.*)\]'", dict(STEPS)["RUN"])[1].split(",")
    assert {"serve", "notify"} <= set(extras) <= set(PROJECT["optional-dependencies"])


@pytest.mark.parametrize("resource", MANIFEST, ids=lambda each: f"{each['kind']}-{each['metadata']['name']}")
def test_the_manifest_fits_the_schemas_of_kubernetes(resource):
    version = kubernetes_validate.latest_version()
    kubernetes_validate.validate(resource, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(resource | {"misspelt": 1}, version, strict=True)


def test_the_pods_commands_ports_and_settings_agree(tmp_path):
    [files] = [each["data"] for each in MANIFEST if each["kind"] == "ConfigMap"]
    [(name, text)] = files.items()
    (tmp_path / name).write_text(text)
    settings = load_settings(tmp_path / name, {})
    settings.require("bootstrap_servers", "input_topic", "group")
    ports = {}
    for pod in PODS:
        [container] = pod["spec"]["containers"]
        command, *arguments = container["args"]
        given = typer.main.get_command(app).commands[command].make_context(command, arguments).params
        assert str(given["config"]) == f"{container['volumeMounts'][0]['mountPath']}/{name}"
        ports[command] = [port["containerPort"] for port in container.get("ports", [])]
    assert ports == {"run": [settings.metrics_port], "serve": [settings.serve_port], "notify": []}
    [service] = [each["spec"] for each in MANIFEST if each["kind"] == "Service"]
    assert service["selector"] == PODS[1]["metadata"]["labels"]


def test_a_worker_is_given_time_to_save_its_models():
    """The commits before and after the saving may each wait for Kafka."""
    needed = _FAREWELL_SECONDS + 4 * TIMEOUT
    assert int(COMPOSE["worker"]["stop_grace_period"].removesuffix("s")) >= needed
    assert PODS[0]["spec"]["terminationGracePeriodSeconds"] >= needed
