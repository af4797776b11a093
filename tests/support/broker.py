"""Real Apache Kafka on loopback, for tests and benchmarks.

One node runs in a container where Docker does, and otherwise from the Maven artifact, on Java 17 or later.
Three always run from the artifact.
"""

import fcntl
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

KAFKA_VERSION = "4.1.2"
_JARS = Path(__file__).parents[2] / ".cache" / f"kafka-and-tools-{KAFKA_VERSION}"
_START_SECONDS = 120
_BRIEF = "-XX:TieredStopAtLevel=1"

_ONE_NODE = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,GUARDED:SASL_PLAINTEXT",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
}
IMPATIENT = {
    "group.min.session.timeout.ms": 1000,
    "group.consumer.min.session.timeout.ms": 3000,
    "group.consumer.session.timeout.ms": 3000,
    "group.consumer.min.heartbeat.interval.ms": 300,
    "group.consumer.heartbeat.interval.ms": 300,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "log.cleaner.backoff.ms": 500,
}
"""Broker settings that notice a dead worker in seconds, so that a test can afford many faults."""
_GUARDED = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "listener.name.guarded.sasl.enabled.mechanisms": "OAUTHBEARER",
    "listener.name.guarded.oauthbearer.sasl.jaas.config": (
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker";'
    ),
    "connections.max.reauth.ms": 3_600_000,
}
_THREE_NODES = {
    "offsets.topic.num.partitions": 3,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """`stop` and `start` keep the address and the data."""

    def __init__(self, node: "_Container | _Process", ports: dict[str, int]) -> None:
        self._node = node
        self.address = f"127.0.0.1:{ports['PLAINTEXT']}"
        self.guarded_address = f"127.0.0.1:{ports['GUARDED']}" if "GUARDED" in ports else None
        """Takes OAUTHBEARER with unsigned tokens, and holds their subjects to the ACLs."""

    def start(self) -> None:
        self._node.start()
        self.wait()

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if time.monotonic() > deadline or not self._node.running():
                raise RuntimeError(f"Kafka did not start:\n{self._node.log()[-3000:]}")

    def stop(self) -> None:
        self._node.stop()

    def kill(self) -> None:
        self._node.kill()

    def limit_producers(self, client_id: str, bytes_a_second: int) -> None:
        """librdkafka cannot set a quota, so this takes Kafka's own tool, and Java."""
        quota = ["--add-config", f"producer_byte_rate={bytes_a_second}", "--client", client_id]
        kafka_tool("kafka.admin.ConfigCommand", "--bootstrap-server", self.address, "--alter", *quota)

    def _answers(self) -> bool:
        try:
            return bool(
                AdminClient({"bootstrap.servers": self.address, "log_level": 0})
                .list_topics(timeout=1)
                .brokers
            )
        except KafkaException:
            return False


@contextmanager
def running_broker(
    settings: dict[str, object] | None = None, heap: str = "512m", guarded: bool = False, brief: bool = False
) -> Iterator[Broker]:
    """A `brief` one does without Java's optimising compiler, which would take too long to pay."""
    ports = {name: free_port() for name in ("PLAINTEXT", "CONTROLLER", *["GUARDED"] * guarded)}
    properties = {**_properties(ports, [ports]), **(_GUARDED if guarded else {}), **(settings or {})}
    java = [f"-Xmx{heap}", *[_BRIEF] * brief]
    with _running((_Container if _docker_runs() else _Process)(properties, ports, java), ports) as broker:
        yield broker


def running_node(properties: dict[str, object], port: int) -> AbstractContextManager[Broker]:
    """From the artifact, with no other properties than these and a temporary folder for its data."""
    ports = {"PLAINTEXT": port}
    return _running(_Process(properties, ports, ["-Xmx512m", _BRIEF]), ports)


@contextmanager
def _running(node: "_Container | _Process", ports: dict[str, int]) -> Iterator[Broker]:
    try:
        broker = Broker(node, ports)
        broker.start()
        yield broker
    finally:
        node.remove()


def kafka_tool(main_class: str, *arguments: str) -> None:
    _run([_tool("java"), _BRIEF, "-cp", f"{_jars()}/*", main_class, *arguments])


@contextmanager
def running_brokers(settings: dict[str, object] | None = None, heap: str = "300m") -> Iterator[list[Broker]]:
    """Three nodes, whose ids are 1, 2 and 3. A new topic has one replica unless it asks for more."""
    everyone = [{"PLAINTEXT": free_port(), "CONTROLLER": free_port()} for _ in range(3)]
    cluster = uuid.uuid4().hex[:22]
    with ExitStack() as stack:
        brokers = []
        for ports in everyone:
            node = _Process(
                {**_properties(ports, everyone), **_THREE_NODES, **(settings or {})},
                ports,
                [f"-Xmx{heap}"],
                cluster,
            )
            stack.callback(node.remove)
            node.start()
            brokers.append(Broker(node, ports))
        for broker in brokers:
            broker.wait()
        yield brokers


def _properties(ports: dict[str, int], everyone: list[dict[str, int]]) -> dict[str, object]:
    voters = (f"{number}@127.0.0.1:{each['CONTROLLER']}" for number, each in enumerate(everyone, 1))
    return {
        **_ONE_NODE,
        "node.id": everyone.index(ports) + 1,
        "advertised.listeners": _listeners(
            {name: port for name, port in ports.items() if name != "CONTROLLER"}
        ),
        "controller.quorum.voters": ",".join(voters),
    }


def _listeners(ports: dict[str, int], host: str = "127.0.0.1") -> str:
    return ",".join(f"{name}://{host}:{port}" for name, port in ports.items())


def _docker_runs() -> bool:
    if "DOCKER_HOST" not in os.environ and not Path("/var/run/docker.sock").exists():
        return False
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


class _Container:
    def __init__(self, properties: dict[str, object], ports: dict[str, int], java: list[str]) -> None:
        from testcontainers.core.container import DockerContainer

        listeners = _listeners(ports, host="")
        self._container = DockerContainer(f"apache/kafka:{KAFKA_VERSION}")
        for name in ports.keys() - {"CONTROLLER"}:
            self._container.with_bind_ports(ports[name], ("127.0.0.1", ports[name]))
        for name, value in {**properties, "listeners": listeners, "heap.opts": " ".join(java)}.items():
            self._container.with_env(f"KAFKA_{name.upper().replace('.', '_')}", str(value))
        self._docker = None

    def start(self) -> None:
        if self._docker:
            self._docker.start()
        else:
            self._docker = self._container.start().get_wrapped_container()

    def running(self) -> bool:
        self._docker.reload()
        return self._docker.status != "exited"

    def log(self) -> str:
        return self._docker.logs().decode(errors="replace")

    def stop(self) -> None:
        self._docker.stop(timeout=60)

    def kill(self) -> None:
        self._docker.kill()

    def remove(self) -> None:
        if self._docker:
            self._container.stop()


class _Process:
    def __init__(
        self, properties: dict[str, object], ports: dict[str, int], java: list[str], cluster: str = ""
    ) -> None:
        self._cluster = cluster or uuid.uuid4().hex[:22]
        self._java = [_tool("java"), *java, "-XX:+UseSerialGC", "-cp", f"{_jars()}/*"]
        self._java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        self._folder = Path(tempfile.mkdtemp(prefix="stream-damex-kafka-"))
        self._config = self._folder / "server.properties"
        properties = {"listeners": _listeners(ports), **properties, "log.dirs": self._folder / "data"}
        self._config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        self._process = None

    def start(self) -> None:
        if not self._process:
            _run([*self._java, "kafka.tools.StorageTool", "format", "-t", self._cluster, "-c", self._config])
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [*self._java, "kafka.Kafka", self._config], stdout=log, stderr=log
            )

    def running(self) -> bool:
        return self._process.poll() is None

    def log(self) -> str:
        return (self._folder / "log").read_text(errors="replace")

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait(60)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def remove(self) -> None:
        if self._process:
            self.kill()
        shutil.rmtree(self._folder)


def _jars() -> Path:
    _JARS.parent.mkdir(exist_ok=True)
    # Several test processes may want them at once.
    with (_JARS.parent / "kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not _JARS.exists():
            # Fetched aside and then moved, so that an interrupted fetch is not taken for a whole one.
            fetched = Path(tempfile.mkdtemp(dir=_JARS.parent))
            pom = Path(__file__).with_name("kafka-pom.xml")
            options = [
                f"-Dkafka.version={KAFKA_VERSION}",
                "-DincludeScope=runtime",
                f"-DoutputDirectory={fetched}",
            ]
            _run([_tool("mvn"), "--batch-mode", "--file", pom, "dependency:copy-dependencies", *options])
            fetched.rename(_JARS)
    return _JARS


def _tool(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise RuntimeError(f"real Kafka needs either Docker, or Java 17 and Maven; {name} is not on the PATH")


def _run(command: list[str | Path]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
