import numpy as np
import pytest
from numpy.testing import assert_allclose

from econfactor.api import (
    SpecificationError,
    eigenvalue_criterion,
    factor_signs,
    principal_components,
)


def simulated(n, t, missing=0.0, noise=0.3):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((n, 2)) @ rng.standard_normal((2, t))
    values += noise * rng.standard_normal((n, t))
    return np.where(rng.random((n, t)) < missing, np.nan, values)


def truncated(values, rank):
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    return left[:, :rank] * singular[:rank] @ right[:rank]


@pytest.mark.parametrize("shape", [(30, 12), (12, 30)])
def test_components_are_the_truncated_svd(shape):
    values = simulated(*shape)
    fit = principal_components(values, 2)
    assert_allclose(fit.common, truncated(values, 2), atol=1e-10)
    assert_allclose(fit.factors.T @ fit.factors / shape[1], np.eye(2), atol=1e-10)
    assert fit.mean_square == pytest.approx(np.mean((values - fit.common) ** 2))
    assert (fit.loadings.sum(axis=0) > 0).all()


def test_missing_cells_reach_the_fixed_point_of_plain_em():
    values = simulated(30, 20, missing=0.3)
    guess = np.zeros(values.shape)
    for _ in range(400):
        guess = truncated(np.where(np.isnan(values), guess, values), 2)
    fit = principal_components(values, 2)
    assert fit.converged
    assert_allclose(fit.common, guess, atol=1e-6)
    assert not principal_components(values, 2, max_iterations=1).converged
    assert principal_components(values, 0).mean_square == pytest.approx(np.nanmean(values**2))


def test_known_factors_are_fitted_with_the_others_over_the_observed_cells():
    known = np.column_stack([np.ones(20), np.arange(20)])
    trends = np.random.default_rng(1).standard_normal((30, 2)) @ known.T
    with_gaps = principal_components(simulated(30, 20, 0.3, noise=0) + trends, 2, known=known)
    complete = principal_components(simulated(30, 20, noise=0), 2, known=known)
    assert_allclose(with_gaps.factors, complete.factors, atol=1e-6)
    assert_allclose(known.T @ with_gaps.factors, 0, atol=1e-9)


def test_loadings_that_sum_to_nil_are_signed_by_the_largest():
    assert factor_signs(np.array([[-3.0, -1], [1, -1], [2, 1.5]])).tolist() == [-1, -1]


@pytest.mark.parametrize("name", ["ER", "GR", "ED"])
def test_eigenvalue_rules(name):
    noise = np.linspace(1.5, 0.5, 40)
    assert eigenvalue_criterion(name, np.r_[90, 60, noise], 8) == 2
    assert eigenvalue_criterion(name, 1e-20 * np.r_[90, 60, noise], 8) == 2
    assert eigenvalue_criterion(name, noise, 8) == 0
    with pytest.raises(SpecificationError, match="Lower max_factors"):
        eigenvalue_criterion(name, noise[:8], 8)


def test_one_large_factor_does_not_end_the_search_for_the_others():
    values = simulated(30, 20, missing=0.3)
    values += 1e5 * np.outer(np.linspace(1, 2, 30), np.linspace(1, 3, 20))
    rough, exact = (principal_components(values, 3, tolerance=t) for t in (1e-3, 1e-12))
    assert rough.mean_square == pytest.approx(exact.mean_square, rel=1e-3)


def test_shrinkage_reaches_the_fixed_point_of_damped_em():
    values = simulated(30, 20, missing=0.5)
    guess = np.zeros(values.shape)
    for _ in range(400):
        guess = truncated(np.where(np.isnan(values), 0.9 * guess, values), 2)
    assert_allclose(principal_components(values, 2, shrinkage=0.1).common, guess, atol=1e-6)
