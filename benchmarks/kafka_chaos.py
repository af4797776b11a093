"""Workers on real Kafka under seeded faults. Their output must equal `Fleet.process_many`'s.

Each consumer group protocol gets a run of its own, which begins with four workers started at once.
The broker and the workers notice a dead worker after 3 seconds, so that many faults fit in a run.
Then come the slow troubles of a real cluster, each on brokers of its own.

Neither quotas nor expired transactional ids and offsets changed the output. On two cores, it measured these:

- After a worker and one broker of three were killed, scoring caught up in 10 to 24 seconds.
- `--outages resend`: after kill -9 of `resend`, live scoring went on in 5 to 6 seconds (three trials).
- `--outages late`: under a day's retention, 60 kB of records that came 13 hours late, in 150 commits, cost
  1.0 MB of state.
- `--outages large-windows large-regimes`: 5,000 assets of 20 sensors in one partition, in one run on a busy
  machine. Figures are elapsed seconds (CPU seconds) and peak resident memory.

  Each asset has            import              A worker takes them   The next restores them
  One full window           45 (24), 2.8 GB     48 (31), 3.8 GB       13 (12), 3.5 GB
  8 regimes of 100 records  81 (34), 1.8 GB     70 (31), 2.4 GB       23 (23), 2.4 GB
"""

import argparse
import random
import sys
from collections import Counter

from kafka_site import FAULTS, IMPATIENT, OUTAGES, Chaos, Telemetry, new_site, running_broker
from protocol import print_header, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--assets", type=int, default=200)
    parser.add_argument("--faults", type=int, default=56)
    parser.add_argument(
        "--protocol", nargs="*", choices=["classic", "consumer"], default=["classic", "consumer"]
    )
    parser.add_argument("--outages", nargs="*", choices=list(OUTAGES), default=list(OUTAGES))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    telemetry = Telemetry.simulate(options.records, options.assets, sensors=20, seed=options.seed)
    faults = [FAULTS[index % len(FAULTS)] for index in range(options.faults)]
    print("Faults in each run:", ", ".join(f"{count} {fault}" for fault, count in Counter(faults).items()))
    print_header(
        "Protocol", "Faults", "Scores", "Episode events", "Dead letters", "Lost, repeated or different"
    )
    order = random.Random(options.seed)
    for protocol in options.protocol:
        order.shuffle(faults)
        with running_broker(IMPATIENT) as broker, new_site(broker, partitions=6) as site:
            chaos = Chaos(broker, site, telemetry, protocol, options.seed)
            chaos.run(faults, cold_start=4, tell=lambda line: print(line, file=sys.stderr))
            # `check` raises at the first difference.
            print_row([protocol, len(faults), *(f"{count:,}" for count in chaos.check()), "none"])
    print()
    print_header("Outage", "With nothing lost, repeated or different")
    for name in options.outages:
        print_row([name, OUTAGES[name]()])


if __name__ == "__main__":
    main()
