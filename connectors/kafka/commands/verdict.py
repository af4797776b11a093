"""Sending an operator's verdict on an episode to the workers."""

from contextlib import closing
from itertools import chain

from ...config import Settings
from ...errors import UserError
from ..cluster import Cluster
from ..messages.alarms import Alarm
from ..messages.control import Answer, Applied, ControlReader, Verdict, submit
from ..restoring.stored import read_alarms, require_state
from .group import carried_out


def send_verdict(
    cluster: Cluster,
    alarm: Alarm,
    verdict: Answer | None,
    everywhere: bool = False,
    by: str = "",
    note: str = "",
) -> int:
    """Store a verdict on the alarm's episode, or with None its undoing. Returns the request's offset."""
    if everywhere and verdict not in ("normal", None):
        raise UserError(f"only the verdict normal can hold for the whole fleet, not {verdict}")
    with cluster.errors("send the verdict"):
        if not cluster.has_topic(cluster.topics.resets):
            raise UserError(
                f"the group {cluster.settings.group!r} has never read {cluster.topics.input!r}; "
                "check --group and --input-topic"
            )
        return submit(cluster, [Verdict(verdict, everywhere and verdict is not None, alarm, by, note)])


def give_verdict(
    settings: Settings,
    episode: str,
    asset: str | None,
    verdict: Answer | None,
    everywhere: bool,
    by: str = "",
    note: str = "",
) -> tuple[str, bool]:
    """On the episode with this id, or on the asset's with this number.

    Returns its asset, and whether running workers have applied the verdict.
    """
    with closing(Cluster(settings)) as cluster, cluster.errors("give the verdict"):
        require_state(cluster)
        control_reader = ControlReader(cluster)
        # The alarms topic may have let go of an episode that has a verdict.
        answered = (
            entry.alarm for _, entry in control_reader.refresh().entries if isinstance(entry, Verdict)
        )
        alarm = None
        for each in chain(answered, read_alarms(cluster)):
            if (each.asset, str(each.episode)) == (asset, episode) if asset else each.id == episode:
                alarm = each
        if alarm is None:
            whose = f" of {asset!r}" if asset else "; give its id, or its number and --asset"
            raise UserError(f"{cluster.topics.alarms!r} has no episode {episode!r}{whose}")
        request = send_verdict(cluster, alarm, verdict, everywhere, by, note)
        if not carried_out(cluster, request):
            return alarm.asset, False
        receipts = (
            entry for _, entry in control_reader.refresh().since(request) if isinstance(entry, Applied)
        )
        if not any(receipt.request == request for receipt in receipts):
            raise UserError(
                f"no worker has a model of {alarm.asset!r} at present, so the verdict had no effect"
            )
        return alarm.asset, True
