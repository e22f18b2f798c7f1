"""Three unmodified python-ndn State Vector Sync members across Abilene.

They must converge on a sound network, with 2% loss on every link, and after a partition has healed.

Usage: sync.py NDNEMU
"""

import asyncio
import os
import subprocess
import sys
import tempfile

import tomllib
from ndn import appv2, encoding, security, types
from ndn.app_support.svs import SvsInst
from ndn.transport.stream_face import UnixFace

GROUP = "/chat"
NODES = ["Seattle", "New York", "Houston"]
SEATTLES_LINKS = ["Denver", "Sunnyvale"]


class Member:
    """Publishes numbered messages, and fetches each that it learns of from the others."""

    def __init__(self, name, socket):
        self.prefix = f"/member/{name}"
        self.face = UnixFace(socket)
        self.app = appv2.NDNApp(self.face)
        signer = security.DigestSha256Signer(for_interest=True)
        self.sync = SvsInst(GROUP, self.prefix, self.on_missing, signer, appv2.pass_all, 1, 0.1)
        self.fetches = {}

    async def join(self):
        self.task = asyncio.create_task(self.app.main_loop())
        while not self.face.running:
            await asyncio.sleep(0.01)

        def on_interest(name, _parameters, reply, _context):
            content = encoding.Name.to_str(name).encode()
            reply(self.app.make_data(name, content, security.DigestSha256Signer()))

        self.app.attach_handler(self.prefix, on_interest)
        assert await self.app.register(self.prefix) and await self.app.register(GROUP)
        self.sync.start(self.app)

    def on_missing(self, sync):
        for member, last in sync.local_sv.items():
            prefix = encoding.Name.to_str(encoding.Name.from_bytes(member))
            for name in (f"{prefix}/{number}" for number in range(1, last + 1)):
                if prefix != self.prefix and name not in self.fetches:
                    self.fetches[name] = asyncio.create_task(self.fetch(name))

    async def fetch(self, name):
        while True:
            try:
                _, content, _ = await self.app.express(name, appv2.pass_all, lifetime=300)
                assert bytes(content) == name.encode()
                return
            except (types.InterestNack, types.InterestTimeout):
                await asyncio.sleep(0.1)

    def fetched(self):
        return sum(task.done() and not task.exception() for task in self.fetches.values())


async def publish(members, count):
    for _ in range(count):
        for member in members:
            member.sync.new_data()
            await asyncio.sleep(0.02)


async def reach(members, expected, what):
    for _ in range(1200):
        if [member.fetched() for member in members] == expected:
            print(f"State Vector Sync {what}: ok")
            return
        await asyncio.sleep(0.05)
    raise AssertionError(f"{what}: fetched {[it.fetched() for it in members]}, not {expected}")


async def exercise(testbed, folder, links):
    members = [Member(index, f"{folder}/{index}") for index in range(len(NODES))]
    for member in members:
        await member.join()
    await publish(members, 5)
    await reach(members, [10, 10, 10], "on a sound network")

    for ends in links:
        testbed("link", *ends, "--loss", "2%")
    await publish(members, 20)
    await reach(members, [50, 50, 50], "with 2% loss")

    for other in SEATTLES_LINKS:
        testbed("link", "Seattle", other, "down")
    await asyncio.sleep(3)
    await publish(members, 5)
    await reach(members, [50, 55, 55], "within each part of a partition")
    for other in SEATTLES_LINKS:
        testbed("link", "Seattle", other, "up")
    await reach(members, [60, 60, 60], "after it has healed")
    assert members[0].sync.local_sv == members[1].sync.local_sv == members[2].sync.local_sv
    for member in members:
        member.sync.stop()
        member.app.shutdown()
    await asyncio.gather(*(member.task for member in members))


def main(binary):
    with open(
        os.path.join(os.path.dirname(__file__), "../../topologies/abilene.toml"), "rb"
    ) as file:
        links = [link["ends"] for link in tomllib.load(file)["link"]]
    with tempfile.TemporaryDirectory() as folder:

        def testbed(*arguments):
            environment = {**os.environ, "XDG_RUNTIME_DIR": folder}
            command = [binary, "testbed", *arguments]
            subprocess.run(command, check=True, env=environment, stdout=subprocess.DEVNULL)

        sockets = [f"{node}=unix:{folder}/{index}" for index, node in enumerate(NODES)]
        testbed("up", "--topology", "abilene", "--attach", *sockets)
        try:
            testbed("forwarding", GROUP, "multicast")
            asyncio.run(exercise(testbed, folder, links))
        finally:
            testbed("down")


main(sys.argv[1])
