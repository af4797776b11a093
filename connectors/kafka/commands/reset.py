"""Asking the workers to forget an asset, or all of them."""

from contextlib import closing

from ...config import Settings
from ...errors import UserError
from ..cluster import Cluster
from ..messages.control import Reset, submit
from ..restoring.stored import read_state
from .group import carried_out, require_history


def request_reset(settings: Settings, assets: list[str] | None) -> bool:
    """Ask for these assets, or all, to be forgotten. Returns whether running workers have done it."""
    with closing(Cluster(settings)) as cluster, cluster.errors("reset"):
        require_history(cluster)
        if assets is not None:
            _check_known(cluster, assets)
        cluster.create_topics()
        return carried_out(
            cluster, submit(cluster, [Reset(1, asset) for asset in assets or ()] or [Reset(1, None)])
        )


def _check_known(cluster: Cluster, assets: list[str]) -> None:
    unknown = set(assets)
    for partition in range(cluster.state_partitions):
        if unknown:
            unknown -= set(read_state(cluster, partition, chunks=False).keys)
    if unknown:
        raise UserError(
            f"the group {cluster.settings.group!r} has no model named {min(unknown)!r}; "
            "check the name, and for assets that share a model give their group's"
        )
