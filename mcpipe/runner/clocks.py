"""The clocks. The runner is handed them, so tests can bring their own."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

_TICKS = 10


class Times(NamedTuple):
    cpu: float
    wall: float


@dataclass(frozen=True)
class Clocks:
    cpu: Callable[[], float] = time.process_time
    wall: Callable[[], float] = time.perf_counter

    def now(self) -> Times:
        return Times(self.cpu(), self.wall())

    def since(self, start: Times) -> Times:
        return Times(self.cpu() - start.cpu, self.wall() - start.wall)

    @cached_property
    def tick(self) -> float:
        """The CPU clock's step, measured: Windows reports 100 ns and steps by 15.6 ms."""
        start = self.cpu()
        for _ in range(10**6):
            if (now := self.cpu()) != start:
                return now - start
        return 0.0

    @property
    def shortest(self) -> float:
        """The least work that the clock can time."""
        return _TICKS * self.tick


@cache
def machine() -> str:
    """As "host: processor". Times from different machines must not be compared unawares."""
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    if platform.system() != "Linux":
        processor = platform.processor() or processor
    return f"{platform.node()}: {processor}"
