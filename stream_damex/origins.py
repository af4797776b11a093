"""The identity of a baseline, by which the assets that were saved without it know it.

It is a digest of stored bytes, never of anything computed: that would differ between processors and releases.
"""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import msgspec

from .formats import one, three, two
from .formats.keys import save_key

if TYPE_CHECKING:
    from .model.top import Engine


def _digest(models: Mapping[Hashable, object]) -> str:
    listed = [(save_key(regime), model) for regime, model in models.items()]
    return hashlib.sha256(msgspec.msgpack.encode(listed)).hexdigest()[:16]


def source(stored: Mapping[Hashable, one.Model | two.Model]) -> three.Source:
    """Of a baseline of an earlier format, from its models by regime."""
    return three.Source(1 if isinstance(stored[None], one.Model) else 2, _digest(stored), len(stored))


def identity(models: Mapping[Hashable, three.Model]) -> str:
    """Of a baseline, from its models by regime."""
    first = models[None].source
    if first and first.models == len(models) and all(model.source == first for model in models.values()):
        return first.digest
    return _digest({regime: model.source or model for regime, model in models.items()})


def may_have_computed(starts: Mapping[Hashable, Engine]) -> bool:
    """Whether format 2 may have known this baseline by a digest that cannot be had again. It took that of a
    baseline of format 1 after upgrading it, and that of one put together from several after joining them."""
    sources = {engine.source for engine in starts.values()}
    return all(sources) and any(each.version == 1 or each.models != len(starts) for each in sources if each)
