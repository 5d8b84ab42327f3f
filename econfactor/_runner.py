"""The one parallel runner behind studies and the bootstrap."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from econfactor._errors import ConvergenceWarning, DataError, SpecificationError
from econfactor._settings import Configurable

Folder = str | os.PathLike[str]


class Failure(Configurable):
    """Stands in for the outcome of a step that raised."""

    def __init__(self, message: str) -> None:
        self.message = message


class NotConverged(RuntimeError):
    """Raised inside a study, where a fit that did not converge counts as failed."""

    def __init__(self, stop_reason: str) -> None:
        super().__init__(f"The fit did not converge. {stop_reason}".strip())


class Store(Protocol):
    """Keeps finished work, by the position of its item."""

    def finished(self) -> dict[int, Any]: ...

    def record(self, outcomes: dict[int, Any]) -> None: ...


def attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    """The step's outcome or a `Failure`. Studies count unconverged fits, so those do not warn."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return step(*arguments)
    except Exception as error:
        is_ours = isinstance(error, DataError | SpecificationError | NotConverged)
        return Failure(str(error) if is_ours else f"{type(error).__name__}: {error}")


def draw_generator(seed: int, draw: int) -> np.random.Generator:
    """The random numbers of one draw, whichever worker makes it and whenever."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(draw,)))


def run(
    task: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    label: str,
    n_jobs: int | None = None,
    progress: bool = True,
    checkpoint: Store | None = None,
) -> list[Any]:
    """`task(item)` for each item, in order, each on one BLAS thread.

    `n_jobs=None` is one process, or whatever an enclosing `joblib.parallel_config` says.
    """
    from joblib import Parallel, delayed, effective_n_jobs
    from tqdm.auto import tqdm

    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise SpecificationError(f"n_jobs must be a number of processes or -1, not {n_jobs!r}.")
    done = {
        j: o for j, o in (checkpoint.finished() if checkpoint else {}).items() if j < len(items)
    }
    waiting = [j for j in range(len(items)) if j not in done]
    # Batches spread the cost of sending the task, yet leave enough of them to balance the load.
    size = min(max(len(waiting) // (16 * effective_n_jobs(n_jobs)), 1), 50)
    size = 1 if effective_n_jobs(n_jobs) == 1 else size
    batches = [waiting[start : start + size] for start in range(0, len(waiting), size)]
    calls = (delayed(_run_batch)(task, {j: items[j] for j in batch}) for batch in batches)
    # disable=None keeps the bar out of anything that is not a terminal or a notebook.
    hidden = None if progress else True
    with tqdm(desc=label, total=len(items), initial=len(done), disable=hidden, leave=False) as bar:
        for outcomes in Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(calls):
            if checkpoint:
                checkpoint.record(outcomes)
            done |= outcomes
            bar.update(len(outcomes))
    return [done[j] for j in range(len(items))]


def _run_batch(task: Callable[[Any], Any], items: dict[int, Any]) -> dict[int, Any]:
    with one_blas_thread():
        return {j: task(item) for j, item in items.items()}


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Workers do not compete for cores, and sums add up in the same order for any `n_jobs`."""
    with _thread_pools().limit(limits=1):
        yield
