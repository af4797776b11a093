"""Talking to the brokers. Nothing here knows what the messages mean.

`cluster` asks about one group's `topics`, through `clients` and `admin`. `fetching` and `sending` move
messages, and `tail` follows a topic. `rights` names a missing ACL, and `msk` and `aws_signer` sign in to MSK.
"""

from .cluster import Cancelled, Cluster
from .topics import Topics

__all__ = ["Cancelled", "Cluster", "Topics"]
