"""Timing and memory for benchmarks. Both sides of a ratio run here, on one BLAS thread."""

import time
import tracemalloc

from threadpoolctl import threadpool_limits


def best_time(call, repeats=5):
    """The shortest of several wall times, in seconds, and the last return value."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            value = call()
            times.append(time.perf_counter() - start)
    return min(times), value


def in_turns(*calls, repeats=9):
    """`best_time` of each call. They take turns, so that a drift in speed falls on all alike."""
    times = [[best_time(call, 1)[0] for call in calls] for _ in range(repeats)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_memory(call):
    """The most bytes that the call holds at once, beyond what was held before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(name, ratio, *, at_least=None, at_most=None, detail=""):
    """Print one line of the benchmark table, then hold the ratio to its target, if it has one."""
    target = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
    print(f"\n| {name} | {ratio:.3g} | {target} | {detail} |")
    assert at_least is None or ratio >= at_least, f"{name}: {ratio:.3g} is below {at_least}"
    assert at_most is None or ratio <= at_most, f"{name}: {ratio:.3g} is above {at_most}"
