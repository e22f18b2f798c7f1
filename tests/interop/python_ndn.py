"""An unmodified python-ndn producer and consumer at opposite ends of Abilene.

Usage: python_ndn.py NDNEMU
"""

import asyncio
import hashlib
import json
import pathlib
import signal
import subprocess
import sys
import tempfile

from Cryptodome.PublicKey import ECC
from ndn import app as v1
from ndn import appv2 as v2
from ndn import encoding, security, types
from ndn.security.validator.known_key_validator import verify_ecdsa
from ndn.transport.stream_face import TcpFace, UnixFace

KEY = ECC.generate(curve="P-256")
SIGNER = security.Sha256WithEcdsaSigner("/test/KEY/1", KEY.export_key(format="DER"))
FRESH_MS = 60_000


def is_signed(signature):
    return verify_ecdsa(KEY.public_key(), signature)


class Old:
    """python-ndn's `app` interface."""

    def __init__(self, face):
        self.app = v1.NDNApp(face, security.KeychainDigest())

    async def serve(self, prefix, answer):
        def on_interest(name, _param, parameters):
            full, content = answer(name, parameters)
            self.app.put_data(full, content, freshness_period=FRESH_MS, signer=SIGNER)

        assert await self.app.register(prefix, on_interest)

    async def fetch(self, name, parameters=None, **options):
        async def validate(_name, signature):
            return is_signed(signature)

        name, _, content, raw = await self.app.express_interest(
            name, parameters, validator=validate, need_raw_packet=True, **options
        )
        return name, bytes(content), bytes(raw)


class New:
    """python-ndn's `appv2` interface."""

    def __init__(self, face):
        self.app = v2.NDNApp(face)

    async def serve(self, prefix, answer):
        def on_interest(name, parameters, reply, _context):
            full, content = answer(name, parameters)
            reply(self.app.make_data(full, content, SIGNER, freshness_period=FRESH_MS))

        self.app.attach_handler(prefix, on_interest, v2.pass_all)
        assert await self.app.register(prefix)

    async def fetch(self, name, parameters=None, **options):
        async def validate(_name, signature, _context):
            return types.ValidResult.PASS if is_signed(signature) else types.ValidResult.FAIL

        signer = security.DigestSha256Signer(for_interest=True) if parameters else None
        name, content, context = await self.app.express(
            name, validate, parameters, signer, **options
        )
        return name, bytes(content), bytes(context["raw_packet"])


async def connect(interface, face):
    peer = interface(face)
    peer.task = asyncio.create_task(peer.app.main_loop())
    while not face.running:
        await asyncio.sleep(0.01)
    return peer


async def until_routed(consumer, name):
    """A new prefix takes a moment to cross the network."""
    for _ in range(200):
        try:
            return await consumer.fetch(name)
        except types.InterestNack:
            await asyncio.sleep(0.05)
    raise AssertionError(f"{name} never got a route")


async def is_refused(consumer, name):
    try:
        await consumer.fetch(name, lifetime=500)
    except types.InterestNack as nack:
        return nack.reason == 150
    except types.InterestTimeout:
        return False
    return False


async def exercise(producer, consumer, prefix):
    asked = []

    def answer(name, parameters):
        asked.append(encoding.Name.to_str(name))
        suffix = ["v=1"] if asked[-1].endswith("latest") else []
        return [*name, *suffix], b"echo " + bytes(parameters or b"")

    await producer.serve(prefix, answer)
    _, content, raw = await until_routed(consumer, f"{prefix}/a")
    assert content == b"echo "

    # ECDSA signs differently each time, so equal bytes are the very same packet.
    assert (await consumer.fetch(f"{prefix}/a", must_be_fresh=True))[2] == raw
    digest = hashlib.sha256(raw).hexdigest()
    assert (await consumer.fetch(f"{prefix}/a/sha256digest={digest}"))[2] == raw
    assert asked == [f"{prefix}/a"], f"a cache should have answered: {asked}"

    name, _, _ = await consumer.fetch(f"{prefix}/latest", can_be_prefix=True)
    assert encoding.Name.to_str(name) == f"{prefix}/latest/v=1"
    assert (await consumer.fetch(f"{prefix}/call", b"hello"))[1] == b"echo hello"
    assert await is_refused(consumer, "/unknown/name")

    producer.app.shutdown()
    for attempt in range(100):
        if await is_refused(consumer, f"{prefix}/gone/{attempt}"):
            break
    else:
        raise AssertionError("the prefix outlived its producer")
    consumer.app.shutdown()
    await asyncio.gather(producer.task, consumer.task)


async def exercise_all(socket, port):
    for index, (serving, asking) in enumerate([(Old, Old), (New, New), (Old, New), (New, Old)]):
        producer = await connect(serving, UnixFace(socket))
        consumer = await connect(asking, TcpFace("127.0.0.1", port))
        await asyncio.wait_for(exercise(producer, consumer, f"/test/{index}"), 60)
        print(f"python-ndn: {serving.__name__} producer and {asking.__name__} consumer: ok")


def main(binary):
    with tempfile.TemporaryDirectory() as folder:
        socket = str(pathlib.Path(folder, "seattle.sock"))
        command = [binary, "serve", "--topology", "abilene", "--json"]
        command += ["--attach", f"Seattle=unix:{socket}", "--attach", "New York=tcp:0"]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as serve:
            try:
                port = None
                for line in serve.stderr:
                    if "tcp:" in line:
                        port = int(line.rsplit(":", 1)[1])
                    if line.startswith("ready"):
                        break
                assert port, "ndnemu serve did not start"
                asyncio.run(exercise_all(socket, port))
            finally:
                serve.send_signal(signal.SIGINT)
            metrics = json.load(serve.stdout)["metrics"]
    assert (metrics["cache_hits"], metrics["origin_hits"]) == (8, 12), metrics


main(sys.argv[1])
