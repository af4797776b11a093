"""`stream-damex replay`."""

import sys

from ..wording import counted
from .kafka_options import BootstrapServers, InputTopic
from .options import Files, InputFlags, reads_files


@reads_files
def replay(
    files: Files,
    flags: InputFlags,
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
) -> None:
    """Send files to a Kafka topic, one JSON message per record, keyed by asset."""
    from ..files import read
    from ..kafka.commands.replay import send_records

    settings = flags.settings(bootstrap_servers=bootstrap_servers, input_topic=input_topic)
    sent = send_records(settings, read(files, settings.input))
    print(f"sent {counted(sent, 'record')} to {settings.input_topic}", file=sys.stderr)
    if settings.input.hold or settings.input.readings or settings.input.interval is not None:
        print("they are whole records already, so give `run` no readings, interval or hold", file=sys.stderr)
    if settings.input.group and not settings.input.asset:
        print('the keys are groups, so give `run` the setting asset = "asset" under [input]', file=sys.stderr)
