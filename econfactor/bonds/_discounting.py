"""Present values at a flat, continuously compounded rate. Flows are (payments, bonds)."""

import numpy as np

from econfactor._numerics.arrays import Array

_MAX_STEPS = 100
_TOLERANCE = 1e-7  # on a Newton step, which leaves an error of about its square


def value_and_duration(amounts: Array, times: Array, rate: Array) -> tuple[Array, Array]:
    """The present value, and the mean time of the payments weighted by their share in it."""
    present = times * -rate
    np.exp(present, out=present)
    present *= amounts
    value = present.sum(axis=0)
    return value, np.einsum("kb,kb->b", present, times) / value


def internal_rate(amounts: Array, times: Array, value: Array) -> Array:
    """The rate at which the payments are worth `value`, or NaN if there is none.

    The log of the present value is convex and falling in the rate, with the duration as its
    slope, so Newton's method on it converges from any start.
    """
    solution = np.full(len(value), np.nan)
    rows = np.arange(len(value))
    with np.errstate(all="ignore"):
        rate = _rough_rate(amounts, times, value)
        for _ in range(_MAX_STEPS):
            present, duration = value_and_duration(amounts, times, rate)
            step = np.log(present / value) / duration
            rate = rate + step
            moving = np.abs(step) > _TOLERANCE * (1 + np.abs(rate))
            solution[rows] = np.where(moving | np.isinf(rate), np.nan, rate)
            if not moving.any():
                break
            if moving.mean() < 0.5:
                amounts, times = amounts[:, moving], times[:, moving]
                rows, rate, value = rows[moving], rate[moving], value[moving]
    return solution


def _rough_rate(amounts: Array, times: Array, value: Array) -> Array:
    """The yearly gain over the capital invested, bounded so that no step overflows."""
    gain = (amounts.sum(axis=0) - value) / times.max(axis=0)
    return np.clip(gain / (0.6 * value + 0.4 * amounts.max(axis=0)), 0.0, 0.5)
