"""An emulated Named Data Networking network, for comparing caching strategies on real packets.

>>> import ndnemu
>>> class Far(ndnemu.Placement):
...     def on_data(self, node, name, header, note):
...         return header.hop_count >= 3
>>> result = ndnemu.run(set={"workload.requests": 1000}, strategy=Far)
>>> result.metrics["requests"]
1000
"""

from . import kit
from ._hooks import Application, Forwarding, Placement, Replacement
from ._native import (
    Admission,
    App,
    Context,
    Data,
    FaceId,
    Header,
    Interest,
    Item,
    LinkStatus,
    Message,
    Motion,
    Name,
    NextHop,
    NextHops,
    Note,
    PitEntry,
    Reception,
    Route,
    Routing,
    RunError,
    __version__,
)
from ._results import Caution, Comparison, Result, Sweep
from ._runs import compare, run, sweep
from ._steps import SteppedRun, start

__all__ = [
    "Admission",
    "App",
    "Application",
    "Caution",
    "Comparison",
    "Context",
    "Data",
    "FaceId",
    "Forwarding",
    "Header",
    "Interest",
    "Item",
    "LinkStatus",
    "Motion",
    "Reception",
    "Message",
    "Name",
    "NextHop",
    "NextHops",
    "Note",
    "PitEntry",
    "Placement",
    "Replacement",
    "Result",
    "Route",
    "Routing",
    "RunError",
    "SteppedRun",
    "Sweep",
    "__version__",
    "compare",
    "kit",
    "run",
    "start",
    "sweep",
]
