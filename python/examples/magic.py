"""MAGIC (Ren et al., 2014): a strategy with bids in the header, and a policy of its own."""

from collections import Counter, deque
from datetime import timedelta

from ndnemu import Context, Header, Item, Name, Note, Placement, Replacement


def hops(node: Context, name: Name) -> int:
    route = node.route(name)
    return route.hops if route else 0


class LeastGain(Replacement):
    """Counts the requests in a window, and evicts the least count times distance."""

    def __init__(self, window: timedelta) -> None:
        self.window_ns = 1000 * (window // timedelta(microseconds=1))
        self.requests: deque[tuple[int, Name]] = deque()
        self.counts: Counter[Name] = Counter()
        # Each slot's name and distance. The least recently used comes first, and loses a tie.
        self.items: dict[int, tuple[Name, int]] = {}

    def slide(self, node: Context) -> None:
        while self.requests and self.requests[0][0] + self.window_ns <= node.now_ns:
            name = self.requests.popleft()[1]
            self.counts[name] -= 1
            if not self.counts[name]:
                del self.counts[name]

    def worth(self, slot: int) -> int:
        name, distance = self.items[slot]
        return self.counts[name] * distance

    def on_request(self, node: Context, name: Name, header: Header) -> None:
        self.requests.append((node.now_ns, name))
        self.counts[name] += 1
        self.slide(node)

    def on_hit(self, node: Context, slot: int) -> None:
        self.items[slot] = self.items.pop(slot)

    def on_insert(self, node: Context, slot: int, item: Item) -> None:
        self.items[slot] = item.name, hops(node, item.name)

    def evict(self, node: Context, item: Item) -> int | None:
        self.slide(node)
        slot = min(self.items, key=self.worth)
        del self.items[slot]
        return slot

    def on_remove(self, node: Context, slot: int) -> None:
        del self.items[slot]

    def on_routes(self, node: Context) -> None:
        for slot, (name, distance) in self.items.items():
            self.items[slot] = name, hops(node, name) or distance


class Magic(Placement):
    """Stores where requests times distance, less the victim's, is highest."""

    def __init__(self, window: timedelta = timedelta(seconds=1)) -> None:
        self.policy = LeastGain(window)

    def replacement(self) -> Replacement:
        return self.policy

    def on_miss(self, node: Context, name: Name, header: Header, note: Note) -> None:
        loss = min(map(self.policy.worth, self.policy.items)) if node.is_full else 0
        note.gain = self.policy.counts[name] * hops(node, name) - loss
        header.max_gain = max(header.max_gain, note.gain)

    def on_data(self, node: Context, name: Name, header: Header, note: Note) -> bool:
        return 0 < note.gain == header.max_gain
