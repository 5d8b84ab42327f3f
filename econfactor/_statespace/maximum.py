"""The highest of several climbs, and the scores that its standard errors come from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from econfactor._inference.scores import Scores
from econfactor._numerics.arrays import Array
from econfactor._statespace.climb import Climb, invert
from econfactor._statespace.likelihood import Point

_ROUGH, _FINE = 1e-3, 1e-7  # log likelihood left to gain, in the search and at its end
_ROUNDS = 5
_PROBE = 2e-3  # the step of the Hessian's differences, in standard errors; less drowns in rounding


@dataclass(frozen=True, eq=False)
class Maximum:
    """A finished climb. `hessian`, if it was asked for, is minus the second derivative over the
    `inside` parameters.
    """

    climb: Climb
    inside: Array
    hessian: Array | None
    n_starts: int


def maximise(
    starts: Iterable[Point],
    further: Callable[[Point], Iterable[Point]],
    max_iterations: int,
    *,
    with_hessian: bool,
) -> Maximum | None:
    """Climb from each start, then from those that `further` offers round the best so far."""
    best: Climb | None = None
    n_starts = 0
    for _ in range(_ROUNDS):
        before = -np.inf if best is None else best.point.loglik
        for climb in filter(None, map(Climb.start, starts)):
            n_starts += 1
            climb.run(_ROUGH, max_iterations, [] if best is None else [best])
            if best is None or climb.point.loglik > best.point.loglik + 10 * _ROUGH:
                best = climb
        if best is None or best.point.loglik < before + 0.1:
            break
        starts = further(best.point)
    if best is None:
        return None
    if with_hessian:
        return Maximum(best, *_polish(best, max_iterations), n_starts)
    return Maximum(best, ~_on_bound(best.run(_FINE, max_iterations)), None, n_starts)


def peaks(starts: Iterable[Point], within: float, max_iterations: int) -> list[Point]:
    """The distinct maxima that the starts lead to, down to `within` below the highest."""
    found: list[Climb] = []
    for climb in filter(None, map(Climb.start, starts)):
        height = climb.run(_ROUGH, max_iterations, found, within).point.loglik
        if climb.converged and all(abs(height - c.point.loglik) > 0.1 for c in found):
            found.append(climb)
    points = sorted((climb.point for climb in found), key=lambda point: -point.loglik)
    return [point for point in points if point.loglik >= points[0].loglik - within]


def _polish(climb: Climb, max_iterations: int) -> tuple[Array, Array]:
    """Finish the climb, and let the true curvature confirm it with a Newton step."""
    for _ in range(_ROUNDS):
        if climb.run(_FINE, max_iterations).converged:
            climb.settle()
        point, inside = climb.point, ~_on_bound(climb)
        hessian = _hessian(point, inside)
        if not (climb.converged and is_definite(hessian)):
            break
        climb.curvature = np.diag(np.diag(point.rough_information))
        climb.curvature[np.ix_(inside, inside)] = hessian
        if climb.plan(invert(climb.curvature)).gain < 100 * _FINE:
            climb.settle()
            break
    return inside, hessian


def _on_bound(climb: Climb) -> Array:
    """The parameters on a bound, counting one that alone holds a root at the edge."""
    point = climb.point
    held = point.space.is_variance & (point.x == 0) | climb.on_bound
    for root in range(point.roots.n_on_edge):
        movers = np.abs(point.roots.margin_slopes[root]) > 1e-6
        held |= movers & (movers.sum() == 1)
    return held


def _hessian(point: Point, inside: Array) -> Array:
    """Minus the second derivative, by differences of the gradient."""
    space, columns = point.space, []
    with np.errstate(divide="ignore"):
        sizes = np.minimum(
            np.diag(point.rough_information) ** -0.5, 10 * np.maximum(np.abs(point.x), 1)
        )
    steps = np.diag(np.minimum(_PROBE * sizes, (space.high - point.x) / 2))
    for j in np.flatnonzero(inside):
        near = point.moved(point.x + steps[j])
        slope = np.nan if near.run is None else near.gradient
        columns.append((point.gradient - slope)[inside] / steps[j, j])
    hessian = np.reshape(columns, (len(columns), len(columns)))
    return (hessian + hessian.T) / 2


def _scaled_roots(matrix: Array) -> tuple[Array, Array, Array]:
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    return *np.linalg.eigh(matrix / np.outer(scale, scale)), scale


def is_definite(matrix: Array | None) -> bool:
    if matrix is None:
        return False
    return bool(np.isfinite(matrix).all() and (_scaled_roots(matrix)[0] > 1e-9).all())


def _identified_inverse(matrix: Array) -> Array:
    """A generalised inverse, with NaN in the column of each parameter on a flat direction."""
    if not np.isfinite(matrix).all():
        return np.full(matrix.shape, np.nan)
    roots, vectors, scale = _scaled_roots(matrix)
    flat = roots < 1e-9
    inverse = (vectors[:, ~flat] / roots[~flat]) @ vectors[:, ~flat].T / np.outer(scale, scale)
    inverse[:, (np.abs(vectors[:, flat]) > 1e-3).any(axis=1)] = np.nan
    return inverse


def uses_hessian(maximum: Maximum) -> bool:
    """Whether the Hessian can be the sandwich's bread; otherwise the information matrix is."""
    information = maximum.climb.point.information[np.ix_(maximum.inside, maximum.inside)]
    return is_definite(maximum.hessian) and is_definite(information)


def scores_at(maximum: Maximum) -> Scores:
    """Each date's influence on the estimates, and the inverse of the outer product of scores.

    The sandwich holds a parameter on a bound fixed. The outer product keeps its score, as the
    published standard errors do.
    """
    point, inside = maximum.climb.point, maximum.inside
    space, scores, k = point.space, point.scores, len(point.space.terms)
    with np.errstate(divide="ignore"):  # From variances back to standard deviations.
        stretch = np.where(space.is_variance, 0.5 / np.sqrt(np.abs(point.x)), 1)[inside]
    stretch[np.isinf(stretch)] = np.nan
    block, terms = np.ix_(inside, inside), space.free[inside]
    bread = np.asarray(maximum.hessian if uses_hessian(maximum) else point.information[block])
    influence, classical = np.full((len(scores), k), np.nan), np.full((k, k), np.nan)
    inverse = _identified_inverse(bread)
    influence[:, terms] = scores[:, inside] @ inverse * stretch
    hidden = np.zeros((k, k))
    absorbed = _hidden_covariance(point, block, np.nan_to_num(inverse))
    hidden[np.ix_(terms, terms)] = np.nan_to_num(absorbed * np.outer(stretch, stretch))
    outer = _identified_inverse(scores.T @ scores)[block] * np.outer(stretch, stretch)
    classical[np.ix_(terms, terms)] = (outer + outer.T) / 2
    return Scores(
        influence,
        point.sample.rows,
        level="time",
        classical=classical,
        classical_name="outer product of scores",
        extras={"hidden covariance": hidden},
    )


def _hidden_covariance(point: Point, block: tuple[Array, ...], inverse: Array) -> Array:
    """The variance that the estimates absorb where series begin, and that scores cannot show.

    The long-run mean of a persistent state rests largely on the first date that reveals it. With
    information F there and I in all, that date's score varies less at the maximum than at the
    truth, by F inv(I) F.
    """
    shares = [information[block] @ inverse for information in point.debut_information]
    return np.sum([share.T @ inverse @ share for share in shares], axis=0)
