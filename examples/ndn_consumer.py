"""Fetch a name twice and then an unknown one, with python-ndn. See docs/applications.md."""

import time

from ndn import appv2, types

app = appv2.NDNApp()


async def main() -> None:
    for name in ["/demo/greeting", "/demo/greeting", "/nowhere"]:
        began = time.monotonic()
        try:
            _, content, _ = await app.express(name, appv2.pass_all)
            result = bytes(content).decode()
        except types.InterestNack as nack:
            result = f"Nack {nack.reason}"
        print(f"{name}: {result} in {1000 * (time.monotonic() - began):.0f} ms")
    app.shutdown()


app.run_forever(after_start=main())
