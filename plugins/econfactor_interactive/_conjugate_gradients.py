"""Conjugate gradients, for linear systems and for the step of a trust-region method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econfactor.api import Array

Operator = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Step:
    """An approximate solution s of Hs = g."""

    step: Array
    gain: float  # 2 g's - s'Hs
    length: float  # in the preconditioner's norm
    is_inside: bool


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    right: Array,
    tolerance: float,
    limit: int,
    radius: float = np.inf,
) -> Step:
    """Steihaug's method: stops at the edge of a trust region, so H need not be positive."""
    step, left = np.zeros_like(right), right.copy()
    direction = precondition(left)
    size = first_size = float(np.vdot(left, direction))
    step_step, step_direction, direction_direction, gain = 0.0, 0.0, size, 0.0
    for _ in range(limit):
        if size <= tolerance**2 * first_size or size <= 0:
            break
        pushed = apply(direction)
        curvature = float(np.vdot(direction, pushed))
        room = step_direction**2 + direction_direction * max(radius**2 - step_step, 0)
        to_edge = (np.sqrt(room) - step_direction) / direction_direction
        if curvature <= 0 or curvature * to_edge <= size:
            if np.isinf(radius):
                break
            gain += to_edge * (2 * size - to_edge * curvature)
            return Step(step + to_edge * direction, gain, radius, is_inside=False)
        length = size / curvature
        step += length * direction
        left -= length * pushed
        gain += length * size
        step_step += length * (2 * step_direction + length * direction_direction)
        scaled = precondition(left)
        ratio = float(np.vdot(left, scaled)) / size
        size *= ratio
        step_direction = ratio * (step_direction + length * direction_direction)
        direction_direction = size + ratio**2 * direction_direction
        direction = scaled + ratio * direction
    return Step(step, gain, np.sqrt(step_step), is_inside=True)
