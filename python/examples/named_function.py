"""A producer that computes, and callers whose repeated questions the caches answer for it.

Run `python named_function.py`. The argument travels as the Interest's parameters, whose digest is
part of its name. So a cached result answers only the same question.
"""

from collections import deque
from typing import Any

import ndnemu
from ndnemu import App, Application, Data, Name

FUNCTION = "/math/count-primes"


def count_primes(below: int) -> int:
    return sum(all(n % d for d in range(2, int(n**0.5) + 1)) for n in range(2, below))


class Worker(Application):
    """Works on one question at a time, and takes `seconds` for each."""

    def __init__(self, seconds: float = 0.05) -> None:
        self.seconds = seconds
        self.questions: deque[tuple[Name, int]] = deque()

    def on_start(self, app: App) -> None:
        app.register(FUNCTION)

    def on_interest(self, app: App, name: Name) -> None:
        if not self.questions:
            app.set_timer(self.seconds)
        self.questions.append((name, int(app.interest.parameters)))
        app.set_gauge("backlog", len(self.questions))

    def on_timer(self, app: App, token: int) -> None:
        name, below = self.questions.popleft()
        app.put(name, str(count_primes(below)).encode())
        app.count("computed")
        app.set_gauge("backlog", len(self.questions))
        if self.questions:
            app.set_timer(self.seconds)


class Caller(Application):
    """Asks one of a hundred questions, and the next a tenth of a second after its answer."""

    def __init__(self) -> None:
        self.below = 0
        self.answers: dict[int, int] = {}

    def on_start(self, app: App) -> None:
        self.on_timer(app, 0)

    def on_timer(self, app: App, token: int) -> None:
        self.below = 10 * (1 + int(100 * app.random()))
        app.express(FUNCTION, parameters=str(self.below).encode())

    def on_data(self, app: App, name: Name, data: Data) -> None:
        self.answers[self.below] = int(data.content)
        app.set_timer(0.1)

    def on_end(self, app: App) -> dict[int, int]:
        return self.answers


def scenario(cache: int) -> dict[str, Any]:
    return {
        "topology": "abilene",
        "duration": "20s",
        "cache": {"size": cache},
        "app": [
            {"kind": Worker, "nodes": "Denver"},
            {"kind": Caller, "nodes": ["Seattle", "Houston", "Atlanta", "Chicago", "New York"]},
        ],
    }


if __name__ == "__main__":
    for entries in (0, 100):
        result = ndnemu.run(scenario(entries))
        calls, latency = result.metrics["satisfied"], result.metrics["mean_latency_ms"]
        computed = int(result.apps["counters.computed"][0])
        print(f"Caches of {entries}: {calls} calls of {latency:.0f} ms, {computed} computed")
