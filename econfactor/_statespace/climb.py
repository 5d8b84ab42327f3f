"""From one start to the nearest maximum, by sequential quadratic programming.

Far from the top the curvature is the information matrix, which makes the steps independent of
units; near it, BFGS updates take over. Bounds and stationarity are constraints on each step, so
the climb can slide along a boundary and stop exactly on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from econfactor._numerics.arrays import Array
from econfactor._statespace.likelihood import Point
from econfactor._statespace.parameters import ParameterSpace
from econfactor._statespace.roots import MARGIN, Roots

_APPROACH = 0.9  # the share of the way to an open bound that one step may go
_SAME_PEAK = 1.0  # a squared distance, in standard errors
_SETTLED = 1e-11
_LAP = 15  # iterations over which the pace of a climb is measured
_CORRECTIONS = 8  # of a step that leaves the stationary region
_FAR = 2.0  # a gain in log likelihood above which the curvature is computed afresh


@dataclass
class Step:
    """The best move on a quadratic model, its promised gain, and the constraints that bind."""

    move: Array
    gain: float
    on_bound: Array
    root_prices: Array


@dataclass
class Climb:
    """The state of a climb; `reason` says why it stopped."""

    point: Point
    curvature: Array | None = None
    damping: float = 0.0  # Levenberg and Marquardt's, for where the curvature misleads
    iterations: int = 0
    converged: bool = False
    reason: str = ""
    on_bound: Array = field(default_factory=lambda: np.zeros(0, bool))
    unit_roots: int = 0  # the roots on the edge of the stationary region

    @classmethod
    def start(cls, point: Point) -> "Climb | None":
        """None if the point has no likelihood, or is not stationary though it could be."""
        if point.run is None:
            return None
        if point.roots.n_outside:
            inside = _stationary(point, point.roots, invert(point.rough_information))
            if inside is None or inside.run is None:
                return None
            point = inside
        return cls(point, on_bound=np.zeros(len(point.x), bool))

    def run(
        self,
        tolerance: float,
        max_iterations: int,
        rivals: Sequence["Climb"] = (),
        slack: float = 5,
    ) -> "Climb":
        """Climb until less than `tolerance` is left to gain, or until the way leads to a rival's
        peak or to one more than `slack` below it.
        """
        self.converged, heights = False, {}
        while True:
            point, is_fresh = self.point, self.curvature is None
            heights[self.iterations] = point.loglik
            curvature = point.rough_information if self.curvature is None else self.curvature
            if not (np.isfinite(curvature).all() and np.isfinite(point.gradient).all()):
                return self._stop("The likelihood has no finite slope at the last point.")
            if is_fresh:
                curvature = curvature + self.damping * np.diag(np.diag(curvature))
            inverse = invert(curvature)
            step = self.plan(inverse)
            self.curvature = curvature
            if step.gain < _FAR / 4 and self.damping:  # Near the top, damping only hides gains.
                self.curvature, self.damping = None, 0.0
                continue
            if step.gain < tolerance:
                self.converged = True
                return self._stop(f"Less than {tolerance:g} of log likelihood is left to gain.")
            if self.iterations >= max_iterations:
                return self._stop(
                    f"After max_iterations={max_iterations}, about {step.gain:.2g} of log "
                    "likelihood was left to gain."
                )
            pace = (point.loglik - heights.get(self.iterations - _LAP, -np.inf)) / _LAP
            reach = min(self._promise(step), pace * (max_iterations - self.iterations)) + slack
            if any(self._yields_to(rival, step, reach) for rival in rivals):
                return self._stop("Another start does as well.")
            trial, step, length = self._search_line(step, inverse)
            if trial is None and is_fresh:
                return self._stop(self._why_stuck())
            self.iterations += 1
            self.curvature = None
            if step.gain > _FAR:
                self.damping = self.damping / 5 if length == 1 else max(4 * self.damping, 0.01)
            if trial is not None and trial.loglik - point.loglik < _FAR and length > 0.01:
                self._move(trial, step, curvature)
            elif trial is not None:
                self.point = trial

    def settle(self) -> None:
        """A few more whole steps, whose gains are too small to check against rounding."""
        for _ in range(5):
            if self.curvature is None:
                return
            point, inverse = self.point, invert(self.curvature)
            step = self.plan(inverse)
            trial = self.take(step, 1.0, inverse) if step.gain > _SETTLED else None
            if trial is None or trial.loglik < point.loglik - 1e-8:
                return
            self._move(trial, step, self.curvature)

    def _move(self, trial: Point, step: Step, curvature: Array) -> None:
        fall = self._slope(self.point, step) - self._slope(trial, step)
        self.point, self.curvature = trial, _bfgs(curvature, trial.x - self.point.x, fall)

    def _promise(self, step: Step) -> float:
        """A generous bound on what is left to gain, once the climb has found its direction."""
        return 10 * (1 + 10 * self.damping) * step.gain if self.iterations > 2 else np.inf

    def _yields_to(self, rival: "Climb", step: Step, reach: float) -> bool:
        """Whether the rival's height is out of reach, or the next step leads to its peak."""
        lag = rival.point.loglik - self.point.loglik
        if lag > reach:
            return True
        if lag < 0 or not rival.converged or rival.curvature is None:
            return False
        offset = self.point.x + step.move - rival.point.x
        return bool(offset @ rival.curvature @ offset < _SAME_PEAK)

    def _why_stuck(self) -> str:
        if self.unit_roots > 1:  # Where roots meet, the edge has a corner and no one slope.
            return (
                f"No step raises the likelihood, with {self.unit_roots} roots on the edge of the "
                "stationary region. Restrict the dynamics, or use a longer sample."
            )
        return (
            "No step raises the likelihood, which may be unbounded: check whether the model fits "
            "the data exactly."
        )

    def _stop(self, reason: str) -> "Climb":
        self.reason = reason
        return self

    def _slope(self, point: Point, step: Step) -> Array:
        """The gradient of the Lagrangian."""
        if not step.root_prices.any():
            return point.gradient
        return (
            point.gradient + step.root_prices @ point.roots.margin_slopes[: len(step.root_prices)]
        )

    def plan(self, inverse: Array, watched: int = 0) -> Step:
        """The next step, minding the roots on the edge and at least the `watched` nearest."""
        point = self.point
        watched = max(watched, point.roots.n_on_edge, self.unit_roots)
        step = _best_step(point.space, point.roots, point.gradient, inverse, watched)
        self.on_bound, self.unit_roots = step.on_bound, int(np.count_nonzero(step.root_prices))
        return step

    def take(self, step: Step, length: float, inverse: Array) -> Point | None:
        """The point `length` of the way along a step, brought back into the stationary region."""
        return _stationary(self.point, self._ahead(step, length), inverse)

    def _ahead(self, step: Step, length: float) -> Roots:
        return _advance(self.point.space, self.point.roots, step, length)

    def _search_line(self, step: Step, inverse: Array) -> tuple[Point | None, Step, float]:
        whole = self._ahead(step, 1.0)
        if whole.n_outside > len(step.root_prices):
            step = self.plan(inverse, whole.n_outside)
            whole = self._ahead(step, 1.0)
        trial, length = _stationary(self.point, whole, inverse), 1.0
        slope = float(self.point.gradient @ step.move)
        while length > 1e-9 and slope > 0:
            rise = -np.inf if trial is None else trial.loglik - self.point.loglik
            if rise > 0.05 * length * slope:
                return trial, step, length
            length *= np.clip(slope * length / (2 * (slope * length - rise)), 0.2, 0.6)
            trial = self.take(step, length, inverse)
        return None, step, length


def _stationary(origin: Point, roots: Roots, inverse: Array) -> Point | None:
    """The point in the stationary region that is nearest to `roots`, if it can be found."""
    space, watched = origin.space, 0
    for _ in range(_CORRECTIONS):
        if not roots.n_outside:
            point = origin.moved(roots.x)
            if not (roots := point.roots).n_outside:
                return point
        if np.isinf(roots.margins[0]):
            break
        watched = max(watched, roots.n_outside)
        back = _best_step(space, roots, np.zeros(len(roots.x)), inverse, watched)
        roots = _advance(space, roots, back, 1.0)
    return None


def _room(space: ParameterSpace, x: Array) -> tuple[Array, Array]:
    """How far down and up one step may go."""
    reach = np.where(space.is_variance, 1, _APPROACH)
    return reach * (x - space.low), reach * (space.high - x)


def _advance(space: ParameterSpace, roots: Roots, step: Step, length: float) -> Roots:
    below, above = _room(space, roots.x)
    x = roots.x + np.minimum(np.maximum(length * step.move, -below), above)  # against rounding
    lands = step.on_bound & ((length == 1) | (roots.x == 0))
    x[space.is_variance & lands] = 0
    return roots.extrapolated(x)


def invert(curvature: Array) -> Array:
    """The inverse of a curvature, with flat directions damped."""
    scale = np.sqrt(np.abs(np.diag(curvature)))
    scale[~(scale > 0)] = 1
    scale = scale[:, None] * scale
    return np.linalg.inv(curvature / scale + 1e-11 * np.eye(len(scale))) / scale


def _bfgs(curvature: Array, move: Array, fall: Array) -> Array | None:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = curvature @ move
    promised, found = move @ expected, move @ fall
    if not promised > 0:
        return None
    if found < 0.2 * promised:
        fall = expected + 0.8 * promised / (promised - found) * (fall - expected)
    return (
        curvature + np.outer(fall, fall) / (move @ fall) - np.outer(expected, expected) / promised
    )


def _best_step(
    space: ParameterSpace, roots: Roots, gradient: Array, inverse: Array, watched: int
) -> Step:
    """Maximise the quadratic model subject to `normal @ move + room >= 0`."""
    normal, room = space.bound_normals, np.concatenate(_room(space, roots.x))
    room, n_bounds = room[np.isfinite(room)], len(normal)
    if watched:
        normal = np.concatenate([normal, roots.margin_slopes[:watched]])
        room = np.concatenate([room, roots.margins[:watched] - MARGIN])
    free_move, pushes = inverse @ gradient, inverse @ normal.T
    prices = _prices(normal @ pushes, room + normal @ free_move)
    move = free_move + pushes @ prices
    on_bound = (prices[:n_bounds] > 0) @ (normal[:n_bounds] != 0)
    gain = float(gradient @ move + prices @ room) / 2
    return Step(move, gain, on_bound, prices[n_bounds:])


def _prices(matrix: Array, slack: Array) -> Array:
    """Multipliers p >= 0 with slack + matrix p >= 0 and one of each pair zero (Murty's method)."""
    if (slack >= 0).all():
        return np.zeros(len(slack))
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = np.inf
    matrix, slack = matrix / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)), slack / scale
    binds, prices = slack < 0, np.zeros(len(slack))
    for _ in range(20 * len(slack)):
        prices[:] = 0
        prices[binds] = np.linalg.solve(matrix[binds][:, binds], -slack[binds])
        wrong = np.where(binds, prices < 0, slack + matrix @ prices < -1e-12)
        if not wrong.any():
            break
        binds[wrong.argmax()] ^= True
    return np.maximum(prices, 0) / scale
