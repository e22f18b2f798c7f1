"""Answer every Interest under /demo, with python-ndn. See docs/applications.md."""

from collections.abc import Callable

from ndn import appv2, encoding, security

app = appv2.NDNApp()


@app.route("/demo")
def on_interest(
    name: encoding.FormalName, _parameters: object, reply: Callable[[bytes], bool], _context: object
) -> None:
    print("producer: asked for", encoding.Name.to_str(name), flush=True)
    reply(app.make_data(name, b"hello", security.DigestSha256Signer(), freshness_period=60_000))


app.run_forever()
