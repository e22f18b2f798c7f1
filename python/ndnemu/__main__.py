"""The `ndnemu` command."""

import signal
import sys

from . import _native, _plugins


def main() -> int:
    # The command deals with Ctrl-C itself, and Python's handler would only take note of it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["ndnemu", *sys.argv[1:]], _plugins.load)


if __name__ == "__main__":
    sys.exit(main())
