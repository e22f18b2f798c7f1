"""The classes from which strategies, policies and applications derive."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, Literal

from ._native import (
    Admission,
    App,
    Context,
    Data,
    FaceId,
    Header,
    Item,
    Message,
    Name,
    NextHops,
    Note,
    PitEntry,
)


class Plugin(ABC):  # noqa: B024
    """Any class that a scenario can name."""

    name: ClassVar[str]
    """What scenarios call it. By default `SecondHit` is "second-hit"."""


Maker = type | partial[Any]
"""A class, or a `functools.partial` of one, which makes each node's instance."""


def class_of(maker: Any) -> Any:
    """The class within any partials. Any other value comes back as it is."""
    while isinstance(maker, partial):
        maker = maker.func
    return maker


class Hooks(Plugin):
    """What strategies and policies have in common."""

    routes_to_any_node: ClassVar[bool] = False
    """Set it if packets or messages go to any node, so that too large a network is refused."""

    needs_object_size: ClassVar[bool] = False
    """Set it to read `node.last_segment` or `node.object_size`, at a few bytes for each packet."""

    def on_message(self, node: Context, message: Message) -> None:
        """A message has come from this class's instance at another node."""

    def on_timer(self, node: Context, token: int) -> None:
        """The timer that `node.set_timer` set with this token is due."""

    def on_routes(self, node: Context) -> None:
        """The node has a new routing database. Also runs once before the first packet."""

    def on_end(self, node: Context) -> object:
        """Runs once, when the run ends. What it returns is this node's `state` in the result."""
        return None


class Replacement(Hooks):
    """Picks the item that a full cache gives up.

    Items are known by slot, a small number that is used again after an eviction. Every cache has
    its own instance. Keyword parameters of `__init__` are keys of the scenario's `cache` table.
    """

    def on_request(self, node: Context, name: Name, header: Header) -> None:
        """An Interest is about to be looked up, whether it will hit or not."""

    def on_hit(self, node: Context, slot: int) -> None:
        """The lookup hit the item in `slot`."""

    @abstractmethod
    def on_insert(self, node: Context, slot: int, item: Item) -> None:
        """`item` has been stored in `slot`."""

    def on_refresh(self, node: Context, slot: int, item: Item) -> None:
        """A newer Data has replaced the one of the same name. By default this is a hit."""
        self.on_hit(node, slot)

    @abstractmethod
    def evict(self, node: Context, item: Item) -> int | None:
        """`item` does not fit. Forget a victim and return its slot, or None to turn `item` away."""

    def on_remove(self, node: Context, slot: int) -> None:
        """`node.evict` has emptied `slot`, which the policy must forget."""
        raise NotImplementedError("an item was evicted for the policy, so it needs on_remove")


class Placement(Hooks):
    """Decides which caches an Interest tries and which of them store its Data.

    For one request, `steer` runs at the consumer's node; then `on_interest` at each cache on the
    way, followed by `on_miss` or `on_hit`; and then `on_data` at each cache that missed. Every node
    has its own instance. Keyword parameters of `__init__` are keys of the `strategy` table.
    """

    answers_directly: ClassVar[bool] = False
    """Set it if `steer` sets `reply_to`."""

    def steer(self, node: Context, name: Name, header: Header) -> None:
        """Choose where an Interest goes, by the header's `waypoint`, `reply_to` and `copy_to`."""

    def on_interest(self, node: Context, name: Name, header: Header) -> bool:
        """An Interest has reached this cache. Return whether to look it up."""
        return True

    def on_miss(self, node: Context, name: Name, header: Header, note: Note) -> None:
        """The lookup missed. The PIT keeps `note` for `on_data`.

        Setting `header.waypoint` sends the Interest to another cache first.
        """

    def on_hit(self, node: Context, name: Name, header: Header) -> None:
        """The lookup hit. `header` is that of the Data which is about to leave."""

    @abstractmethod
    def on_data(self, node: Context, name: Name, header: Header, note: Note) -> bool:
        """The Data has come back to a cache that missed. Return whether to store it."""

    def on_copy(self, node: Context, name: Name, header: Header) -> bool:
        """A Data has reached this cache as its `copy_to`. Return whether to store it."""
        return False

    def on_overhear(self, node: Context, name: Name, header: Header) -> bool:
        """With `radio.overhear`: a Data for another node was heard. Return whether to store it."""
        return False

    def on_evict(self, node: Context, name: Name) -> None:
        """An item has left this cache."""

    def uses_cache(self) -> bool:
        """Whether the strategy may store here. A warm-up until full waits for no other cache."""
        return True

    def replacement(self) -> Replacement | None:
        """A policy that overrides the scenario's. It is asked for once."""
        return None


class Forwarding(Hooks):
    """Chooses the next hops of the Interests that the cache has not answered, and may refuse them.

    A node has one instance for each prefix that the strategy is chosen for. Keyword parameters of
    `__init__` are keys of the `forwarding` table.
    """

    paths: ClassVar[Literal["best", "loop-free", "tree", "flood"]] = "loop-free"
    """What `forward` is offered: the best route to each producer, every neighbour that leads to one
    and cannot lead back, the branches of a tree that reaches each producer once, or with no routes
    the radio and every wire."""

    needs_answers: ClassVar[bool] = False
    """Set it if it learns from `on_data`, so that no placement may send Data back another way."""

    def on_interest(self, node: Context, name: Name, face: FaceId) -> Admission:
        """An Interest that the cache has not answered has come on `face`, and is in no PIT yet."""
        return Admission.ACCEPT

    @abstractmethod
    def forward(self, node: Context, name: Name, next_hops: NextHops) -> None:
        """Pick among the next hops, of which there is at least one, with `next_hops.send`.

        If it picks none, the Interest waits for an earlier one's answer, or else gets a Nack.
        """

    def on_data(self, node: Context, name: Name, face: FaceId) -> None:
        """A Data has come from `face`, whether an Interest still waits for it or not."""

    def on_nack(self, node: Context, name: Name, face: FaceId) -> None:
        """`face` has refused an Interest."""

    def broadcast_delay(self, node: Context, name: Name, is_data: bool) -> float:
        """Return the seconds that a packet waits before it is broadcast.

        It is not sent if another node sends it in that time, or the Data for the Interest.
        """
        return 0.0

    def on_satisfied(self, node: Context, name: Name, entry: PitEntry) -> None:
        """A Data has satisfied a PIT entry, which is gone now."""

    def on_unsatisfied(self, node: Context, name: Name, entry: PitEntry) -> None:
        """A PIT entry has expired, or every face that it was sent to has refused it."""


class Application(Plugin):
    """A consumer or a producer of your own, or both in one.

    Every node that runs it has its own instance. Keyword parameters of `__init__` are keys of its
    `app` table. A hook takes no time, and what it sends leaves when it has returned.
    """

    def on_start(self, app: App) -> None:
        """Runs once, at the application's `start`."""

    def on_timer(self, app: App, token: int) -> None:
        """The timer that `app.set_timer` set with this token is due."""

    def on_interest(self, app: App, name: Name) -> None:
        """An Interest has come for a prefix that it has registered. `app.interest` has the rest."""

    def on_data(self, app: App, name: Name, data: Data) -> None:
        """The Interest for `name` has been answered."""

    def on_nack(self, app: App, name: Name, reason: str) -> None:
        """The last Interest for `name` was refused, and no timeout follows.

        `reason` is "no-route", "congestion", "duplicate" or "unspecified".
        """

    def on_timeout(self, app: App, name: Name) -> None:
        """The last Interest for `name` has expired. Nothing is sent again by itself."""

    def on_end(self, app: App) -> object:
        """Runs once, at `stop` or at the end. What it returns is its `state` in `result.apps`."""
        return None
