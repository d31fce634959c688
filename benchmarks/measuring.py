"""What several benchmarks measure."""

from contextlib import suppress

import psutil


def memory_mb(pid: int) -> float:
    """Resident, of the process and its children; 0 if one has just ended."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (parent, *parent.children(recursive=True))) / 1e6
    return 0.0
