import asyncio
import random

from suntech.probe import storage


class LateProbe:
    """A link to a probe that applies a sector number 30 ms late, with quick and uneven requests."""

    memory_problem, slow_memory, sector_pause = "", False, 0.05

    def __init__(self, memory, seed):
        self.memory, self.random = memory, random.Random(seed)
        self.time, self.sector, self.chosen = 0.0, 63, []
        self.step = self.random.uniform(0.0002, 0.001)

    def wait(self):
        stall = self.random.uniform(0.004, 0.06) if self.random.random() < 0.02 else 0
        self.time += self.step + stall
        while self.chosen and self.time - self.chosen[0][0] >= 0.03:
            self.sector = self.chosen.pop(0)[1]

    async def sleep(self, seconds):
        self.time += seconds

    async def write_number(self, _, sector):
        self.wait()
        self.chosen.append((self.time, sector))

    async def read(self, _):
        self.wait()
        return self.memory[16 * self.sector : 16 * self.sector + 16]


def test_a_very_late_sector_number_never_gives_a_wrong_image(site, monkeypatch):
    memory = bytes(site.borecam.firmware.memory)

    async def read_all():
        for seed in range(1500):
            link = LateProbe(memory, seed)
            monkeypatch.setattr(storage, "asyncio", link)  # for its clock
            assert await storage.read_twice(link, 384) == memory[:384], seed

    asyncio.run(read_all())
