"""The state under one key of a fleet."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .formats import one, three, two
from .formats.arrays import require
from .formats.keys import load_key, save_key

if TYPE_CHECKING:
    from .model.top import Asset, Engine

    Origins = Callable[[Hashable], Engine]
    """The model that each regime starts from."""

Saved = one.Group | two.Group | three.Group


@dataclass(slots=True)
class Group:
    models: dict[Hashable, Engine] = field(default_factory=dict)
    """By regime."""
    assets: dict[Hashable, Asset] = field(default_factory=dict)

    def saved(self, build: Any, digest: str, origins: Origins) -> three.Group:
        """With the origins' digest, it leaves out what it has in common with them."""
        models = [
            (save_key(regime), build.engines.save(model, origins(regime) if digest else None))
            for regime, model in self.models.items()
        ]
        engines = list(self.models.values())
        return three.Group(
            models, [build.assets.save(asset, engines) for asset in self.assets.values()], digest
        )

    @classmethod
    def restored(cls, build: Any, saved: Saved, origins: Origins) -> Group:
        regimes = [load_key(regime) for regime, _ in saved.models]
        require(0 < len(regimes) == len(set(regimes)))
        if isinstance(saved, one.Group):
            engines = [build.from_one.engine(model) for _, model in saved.models]
            require(all(0 <= place < len(engines) for place, _ in saved.tracks))
            assets = [build.from_one.asset(asset, engines[place]) for place, asset in saved.tracks]
        else:
            current = isinstance(saved, three.Group)
            load_model = build.engines.load if current else build.from_two.engine
            load_asset = build.assets.load if current else build.from_two.asset
            starts = [origins(regime) if saved.origin else None for regime in regimes]
            engines = [
                load_model(model, start) for (_, model), start in zip(saved.models, starts, strict=True)
            ]
            assets = [load_asset(asset, engines) for asset in saved.assets]
        return cls(dict(zip(regimes, engines, strict=True)), {asset.name: asset for asset in assets})
