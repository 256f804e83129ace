"""What a command costs, for the other benchmarks."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Cost(NamedTuple):
    """A command's seconds, its peak memory in MB, how many cores it kept busy, and its standard output."""

    seconds: float
    megabytes: float
    cores: float
    printed: str


def of(*command: object) -> Cost:
    """Runs it, and ends the benchmark if it fails."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, megabytes, (usage.ru_utime + usage.ru_stime) / seconds, printed)
