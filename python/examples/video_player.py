"""Video players that adapt their bitrate, and what a cache on their way does to them.

Run `python video_player.py`. Three viewers start one film at different times, behind one slow link.
"""

import math
from typing import Any

import ndnemu
from ndnemu import App, Application, Data, Name

BITRATES = [400_000, 1_000_000, 2_500_000, 5_000_000]
CHUNK_S = 2.0
PAYLOAD = 8000
# How many Interests a player keeps under way, and how much video it buffers at most.
WINDOW = 8
FULL_BUFFER_S = 12.0
# The share of its measured throughput that a player dares to use.
SAFETY = 0.8


class Player(Application):
    """Fetches each chunk at the highest bitrate that the last one's throughput allows."""

    def __init__(self, chunks: int = 45) -> None:
        self.chunks = chunks
        self.bitrates: list[int] = []
        self.throughput = 0.0
        # The present chunk: when it was begun, its packets not yet asked for, and not yet here.
        self.began = 0.0
        self.unasked: list[str] = []
        self.missing = 0
        # When the buffer runs dry, once the picture has started.
        self.dry_at: float | None = None
        self.stalls = 0
        self.stalled_s = 0.0

    def on_start(self, app: App) -> None:
        self.fetch_chunk(app)

    def on_timer(self, app: App, token: int) -> None:
        self.fetch_chunk(app)

    def fetch_chunk(self, app: App) -> None:
        affordable = [it for it in BITRATES if it <= SAFETY * self.throughput]
        bitrate = max(affordable, default=BITRATES[0])
        self.missing = math.ceil(bitrate * CHUNK_S / 8 / PAYLOAD)
        chunk = f"/film/{bitrate}/{len(self.bitrates)}"
        self.unasked = [f"{chunk}/seg={number}" for number in reversed(range(self.missing))]
        self.bitrates.append(bitrate)
        self.began = app.now
        app.set_gauge("bitrate_mbps", bitrate / 1e6)
        for _ in range(WINDOW):
            self.ask_next(app)

    def ask_next(self, app: App) -> None:
        if self.unasked:
            app.express(self.unasked.pop(), lifetime=2.0)

    def on_timeout(self, app: App, name: Name) -> None:
        app.express(name, lifetime=2.0)

    def on_data(self, app: App, name: Name, data: Data) -> None:
        self.missing -= 1
        self.ask_next(app)
        if self.missing == 0:
            self.buffer_chunk(app)

    def buffer_chunk(self, app: App) -> None:
        self.throughput = self.bitrates[-1] * CHUNK_S / (app.now - self.began)
        if self.dry_at is not None and app.now > self.dry_at:
            self.stalls += 1
            self.stalled_s += app.now - self.dry_at
        self.dry_at = max(self.dry_at or 0.0, app.now) + CHUNK_S
        if len(self.bitrates) == self.chunks:
            app.stop()
        else:
            app.set_timer(max(0.0, self.dry_at - app.now - FULL_BUFFER_S))

    def on_end(self, app: App) -> dict[str, float]:
        pairs = zip(self.bitrates, self.bitrates[1:], strict=False)
        return {
            "mean_mbps": round(sum(self.bitrates) / len(self.bitrates) / 1e6, 2),
            "switches": sum(before != after for before, after in pairs),
            "stalls": self.stalls,
            "stalled_s": round(self.stalled_s, 1),
        }


def scenario(cache: int) -> dict[str, Any]:
    """The viewers have fast links to an edge router, which has a slow one to the server."""
    viewers = {"early": "0s", "middle": "20s", "late": "40s"}
    access = [{"ends": [it, "edge"], "bandwidth": "50Mbps", "delay": "2ms"} for it in viewers]
    return {
        "duration": "150s",
        "topology": {
            "node": [
                *({"name": it} for it in [*viewers, "server"]),
                {"name": "edge", "cache": cache},
            ],
            "link": [*access, {"ends": ["edge", "server"], "bandwidth": "2Mbps", "delay": "20ms"}],
        },
        "app": [
            {"kind": "producer", "nodes": "server", "prefix": "/film", "payload": PAYLOAD},
            *({"kind": Player, "nodes": it, "start": start} for it, start in viewers.items()),
        ],
    }


def viewers(cache: int) -> dict[str, dict[str, float]]:
    """What each viewer has seen, with an edge cache of so many packets."""
    apps = ndnemu.run(scenario(cache)).apps
    players = apps[apps.kind == "player"]
    return dict(zip(players.node, players.state, strict=True))


if __name__ == "__main__":
    for entries in (0, 10_000):
        print(f"With an edge cache of {entries} packets:")
        for node, seen in viewers(entries).items():
            print(f"  {node:8}{seen}")
