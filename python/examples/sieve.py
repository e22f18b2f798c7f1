"""SIEVE (Zhang et al., 2024). Try `ndnemu run --plugin sieve.py --set cache.policy=sieve-py`."""

from collections import OrderedDict

from ndnemu import Context, Item, Replacement


class Sieve(Replacement):
    """Sweeps from old to new, and evicts the first item with no hit since the last sweep."""

    def __init__(self) -> None:
        # The slots on each side of the hand, oldest first, and whether each has had a hit.
        self.behind: OrderedDict[int, bool] = OrderedDict()
        self.ahead: OrderedDict[int, bool] = OrderedDict()

    def on_hit(self, node: Context, slot: int) -> None:
        (self.ahead if slot in self.ahead else self.behind)[slot] = True

    def on_insert(self, node: Context, slot: int, item: Item) -> None:
        self.ahead[slot] = False

    def evict(self, node: Context, item: Item) -> int | None:
        while self.ahead:
            slot, was_hit = self.ahead.popitem(last=False)
            if was_hit:
                self.behind[slot] = False
            self.wrap()
            if not was_hit:
                return slot
        return None

    def on_remove(self, node: Context, slot: int) -> None:
        del (self.ahead if slot in self.ahead else self.behind)[slot]
        self.wrap()

    def wrap(self) -> None:
        if not self.ahead:
            self.ahead, self.behind = self.behind, self.ahead
