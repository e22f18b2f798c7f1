"""An emulated Named Data Networking network, for comparing caching strategies on real packets.

>>> import ndnemu
>>> class Far(ndnemu.Placement):
...     def on_data(self, node, name, header, note):
...         return header.hop_count >= 3
>>> result = ndnemu.run(set={"workload.requests": 1000}, strategy=Far)
>>> result.metrics["requests"]
1000
"""

from ._hooks import Application, Placement, Replacement
from ._native import (
    App,
    Context,
    Data,
    Header,
    Interest,
    Item,
    LinkStatus,
    Message,
    Name,
    Note,
    Route,
    Routing,
    RunError,
    __version__,
)
from ._results import Caution, Comparison, Result, Sweep
from ._runs import compare, run, sweep

__all__ = [
    "App",
    "Application",
    "Caution",
    "Comparison",
    "Context",
    "Data",
    "Header",
    "Interest",
    "Item",
    "LinkStatus",
    "Message",
    "Name",
    "Note",
    "Placement",
    "Replacement",
    "Result",
    "Route",
    "Routing",
    "RunError",
    "Sweep",
    "__version__",
    "compare",
    "run",
    "sweep",
]
