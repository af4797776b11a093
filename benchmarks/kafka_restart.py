"""How soon a restarted worker scores again, and what its snapshots cost, with 200 full windows of 20 sensors.

Broker and worker have their default time-outs. The clock runs from starting the new process until every
partition has committed a record that was sent after the old one ended.
"""

import signal
import time

from kafka_site import DOOMED, Site, Telemetry, new_site, running_broker
from protocol import print_header, print_row

ASSETS = 200
TO_FILL = 1_200_000
STEADY = 800_000
AFTER_EACH_STOP = 20_000


def stored_bytes(site: Site, topic: str, starts: list[int]) -> int:
    messages = (m for m in site.stream(topic) if m.offset() >= starts[m.partition()])
    return sum(len(message.key()) + len(message) for message in messages)


def main() -> None:
    telemetry = Telemetry.simulate(TO_FILL + STEADY + 3 * AFTER_EACH_STOP, ASSETS, sensors=20, faults=False)
    with running_broker() as broker, new_site(broker, partitions=4) as site:
        worker = site.spawn()
        site.send(telemetry.messages(0, TO_FILL))
        site.drain(600)
        starts = {topic: site.ends(topic) for topic in (site.topics.state, site.topics.input)}
        sent = TO_FILL + STEADY
        site.send(telemetry.messages(TO_FILL, sent))
        site.drain(600)
        state, source = (stored_bytes(site, topic, offsets) for topic, offsets in starts.items())
        print(f"Under steady load, {state / source:.2f} bytes of state are written for each byte of input.\n")

        print_header("The worker ended by", "Seconds until it scores again")
        doomed = [*DOOMED, "snapshot"]
        for ending in ("kill -9", "kill -9 inside a transaction", "SIGTERM"):
            worker.send_signal(signal.SIGTERM if ending == "SIGTERM" else signal.SIGKILL)
            worker.wait()
            site.send(telemetry.messages(sent, sent := sent + AFTER_EACH_STOP))
            if ending.endswith("transaction"):
                site.spawn(command=doomed).wait()
            started = time.monotonic()
            worker = site.spawn()
            site.drain()
            print_row([ending, f"{time.monotonic() - started:.1f}"])


if __name__ == "__main__":
    main()
