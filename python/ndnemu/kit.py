"""Building blocks for strategies, policies and applications."""

import math

from . import _native
from ._hooks import Replacement
from ._native import (
    CongestionWindow,
    Context,
    Header,
    Item,
    Name,
    Queues,
    Ranking,
    RoundTrips,
    Zipf,
    combine,
    unit,
)

__all__ = [
    "CongestionWindow",
    "Popularity",
    "Queues",
    "Ranking",
    "RoundTrips",
    "Zipf",
    "combine",
    "unit",
]


class Popularity(Replacement):
    """Counts a cache's requests by name, and evicts the item with the least count × distance.

    Return it from `Placement.replacement`, and ask it for counts in the other hooks.

    Args:
        window: The seconds over which requests count.
        distance: As for `Ranking`.
        in_fixed_periods: Count those of the last whole period of the window's length instead.
    """

    def __init__(
        self, window: float = math.inf, distance: str = "ignored", in_fixed_periods: bool = False
    ) -> None:
        self._counts = _native.Popularity(window, distance, in_fixed_periods)

    def count(self, node: Context, name: Name | str) -> int:
        """The requests for a name in the window."""
        return self._counts.count(node, name)

    def gain(self, node: Context, name: Name | str) -> float:
        """The name's count times its distance, less that of the item that it would evict."""
        return self._counts.gain(node, name)

    def on_request(self, node: Context, name: Name, header: Header) -> None:
        self._counts.on_request(node, name)

    def on_hit(self, node: Context, slot: int) -> None:
        self._counts.on_hit(node, slot)

    def on_insert(self, node: Context, slot: int, item: Item) -> None:
        self._counts.on_insert(node, slot, item)

    def evict(self, node: Context, item: Item) -> int | None:
        return self._counts.evict(node, item)

    def on_remove(self, node: Context, slot: int) -> None:
        self._counts.on_remove(node, slot)

    def on_routes(self, node: Context) -> None:
        self._counts.on_routes(node)
