"""The line that a long run shows."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[int, int], object] | None
_PATIENCE_S = 1.0


@contextmanager
def shown(progress: Progress, unit: str | None) -> Iterator[Callable[[int, int], object]]:
    """What to tell of the work that is done and of all the work. With no unit, it shows a share."""
    if callable(progress):
        yield progress
        return
    is_wanted = sys.stderr.isatty() or "ipykernel" in sys.modules if progress is None else progress
    began, width = time.monotonic(), 0

    def show(done: int, total: int) -> None:
        nonlocal width
        passed = time.monotonic() - began
        if is_wanted and done and passed > _PATIENCE_S:
            left = passed * max(total - done, 0) / done
            amount = f"{done:,} of {total:,} {unit}" if unit else f"{done / max(total, 1):.0%}"
            line = f"{amount}, {left:.0f} s left".ljust(width)
            width = len(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
