"""The three-factor models of one yield curve."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    DataError,
    Estimate,
    Inference,
    Model,
    Panel,
    PanelLike,
    Parameter,
    Sample,
    SpecificationError,
    StateSpaceModel,
    System,
    as_panel,
    check_choice,
    listing,
    suggestion,
)
from econfactor_afns import _starts, _two_step
from econfactor_afns._dynamics import Dynamics, persistence_caution, read_mask, speed_caution
from econfactor_afns._formulas import FACTORS, yield_adjustment, yield_loadings
from econfactor_afns._panels import check_curves, check_estimable, check_maturities
from econfactor_afns._result import CurveResult

MASKS = {
    "diagonal": np.eye(3),
    "full": np.ones((3, 3)),
    "upper": np.tri(3).T,
    "lower": np.tri(3),
    "slope": np.array([[1, 0, 0], [1, 1, 1], [0, 0, 1]]),
}
_N_ANCHORS = 8


class _NelsonSiegel(StateSpaceModel):
    """What the dynamic and the arbitrage-free model share."""

    result_class = CurveResult
    vectorized = True
    variable = "rate"
    states = FACTORS
    _is_arbitrage_free: ClassVar[bool]

    mean_reversion: Any
    volatility: str
    curve: str | None

    def _dynamics(self) -> Dynamics:
        check_choice("volatility", self.volatility, ("diagonal", "lower"))
        mask = read_mask(self.mean_reversion, FACTORS, MASKS)
        return Dynamics(FACTORS, mask, self.volatility == "lower")

    def select(self, panel: Panel) -> Panel:
        check_curves(panel)
        curves = list(pd.unique(panel["curve"].to_numpy())) if "curve" in panel else []
        if self.curve is None and len(curves) > 1:
            raise SpecificationError(f"The panel has the curves {listing(curves)}: pass curve=.")
        if self.curve is not None and self.curve not in curves:
            raise DataError(f"There is no curve '{self.curve}'. {suggestion(self.curve, curves)}")
        panel = panel.sel(curve=self.curve) if len(curves) > 1 else panel
        check_maturities(panel)
        return panel

    def parameters(self, sample: Sample) -> list[Parameter]:
        return [
            Parameter("lambda", _starts.DECAY_RANGE, "per year"),
            *self._dynamics().parameters(),
            Parameter("noise", "std", "decimal", labels=sample.entities),
        ]

    def system(self, params: Mapping[str, Any], sample: Sample) -> System:
        dynamics, maturities = self._dynamics().diffusion(params), sample["maturity"]
        return System(
            dynamics,
            loadings=yield_loadings(params["lambda"], maturities),
            intercept=self._intercept(params["lambda"], np.asarray(dynamics.sigma), maturities),
            noise=params["noise"],
        )

    def _intercept(self, decay: Any, sigma: Array, maturities: Array) -> Array:
        if not self._is_arbitrage_free:
            return np.zeros(len(maturities))
        return -yield_adjustment(decay, sigma @ sigma.mT, maturities)

    def start_values(self, sample: Sample) -> Iterator[dict[str, Any]]:
        check_estimable(sample.values, sample.entities)
        dynamics, given = self._dynamics(), self.fixed_terms(sample)
        readings = _starts.readings(
            sample.values,
            sample["maturity"],
            sample.years,
            given.get("lambda"),
            adjusted=self._is_arbitrage_free,
            correlated=dynamics.triangular,
        )
        plain, *anchored = (
            {**dynamics.start(paths, sample.years, given), "lambda": decay, "noise": noise}
            for decay, paths, noise in islice(readings, 1 + _N_ANCHORS)
        )
        yield plain
        yield from anchored
        # A factor that follows the others can revert so fast that its volatility shows only in the
        # adjustment term, which is then free to absorb the mean errors: another kind of maximum.
        follows = (dynamics.mask & ~np.eye(3, dtype=bool)).any(axis=1)
        for factor in np.eye(3)[follows & self._is_arbitrage_free]:
            yield {**plain, "sigma": plain["sigma"] * 10**factor}

    def cautions(self, estimate: Estimate) -> list[str]:
        return [*speed_caution(estimate), *persistence_caution(estimate)]

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        from econfactor_afns.simulate import treasury_curves

        panel, _ = treasury_curves(
            0, n_periods=120, frequency="monthly", maturities=(0.25, 1, 3, 10), noise=5e-4
        )
        return cls(), panel


class AFNS(_NelsonSiegel):
    """The arbitrage-free Nelson-Siegel model of a zero-coupon yield curve.

    Args:
        mean_reversion: The free entries of kappa: "diagonal", "full", "upper", "lower", "slope"
            (the paper's case V), or a 0/1 mask over level, slope and curvature.
        volatility: "diagonal", or "lower" for a lower-triangular sigma and correlated shocks.
        curve: The curve to model, in a panel that has several.
        fixed: Values, by name, of parameters that are not to be estimated.
        start: Values, by name, to climb from instead of searching for starts.
        dt: The length of a period in years. By default it follows from the dates.
        engine: "numba", or "filterpy" for states and likelihood from the reference filter.
        max_iterations: The most steps from any one start.
        inference: How standard errors are computed. The default is `NeweyWest()`; the paper's
            is `Classical()`.
    """

    _is_arbitrage_free = True

    def __init__(
        self,
        mean_reversion: str | Array | pd.DataFrame = "diagonal",
        *,
        volatility: str = "diagonal",
        curve: str | None = None,
        fixed: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        dt: float | None = None,
        engine: str = "numba",
        max_iterations: int = 500,
        inference: Inference | None = None,
    ) -> None:
        self.mean_reversion = mean_reversion
        self.volatility = volatility
        self.curve = curve
        self.fixed = fixed
        self.start = start
        self.dt = dt
        self.engine = engine
        self.max_iterations = max_iterations
        self.inference = inference


class DynamicNelsonSiegel(_NelsonSiegel):
    """The dynamic Nelson-Siegel model of a zero-coupon yield curve, in one step or two.

    Args:
        mean_reversion: The free entries of kappa: "diagonal", "full", "upper", "lower", "slope",
            or a 0/1 mask over level, slope and curvature.
        method: "one-step" for the Kalman filter, or "two-step" for Diebold and Li's regressions.
        volatility: "diagonal", or "lower" for a lower-triangular sigma and correlated shocks.
        curve: The curve to model, in a panel that has several.
        fixed: Values, by name, of parameters that are not to be estimated. Diebold and Li's
            lambda, 0.0609 a month, is {"lambda": 0.7308}.
        start: Values, by name, to climb from instead of searching for starts.
        dt: The length of a period in years. By default it follows from the dates.
        engine: "numba", or "filterpy" for states and likelihood from the reference filter.
        max_iterations: The most steps from any one start.
        inference: How standard errors are computed. The default is `NeweyWest()`.
    """

    _is_arbitrage_free = False

    def __init__(
        self,
        mean_reversion: str | Array | pd.DataFrame = "diagonal",
        *,
        method: str = "one-step",
        volatility: str = "diagonal",
        curve: str | None = None,
        fixed: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        dt: float | None = None,
        engine: str = "numba",
        max_iterations: int = 500,
        inference: Inference | None = None,
    ) -> None:
        self.mean_reversion = mean_reversion
        self.method = method
        self.volatility = volatility
        self.curve = curve
        self.fixed = fixed
        self.start = start
        self.dt = dt
        self.engine = engine
        self.max_iterations = max_iterations
        self.inference = inference

    def filter(self, panel: PanelLike, params: Mapping[str, Any] | pd.Series) -> Any:
        result = super().filter(panel, params)
        if self.method != "two-step":
            return result
        estimate = _two_step.with_regression_factors(result.estimate, self.sample(panel))
        return replace(result, estimate=estimate)

    def fit(self, panel: PanelLike) -> Any:
        """Estimate by the chosen `method`."""
        check_choice("method", self.method, ("one-step", "two-step"))
        if self.method == "one-step":
            return super().fit(panel)
        panel = as_panel(panel)
        sample = self.sample(panel)
        fixed = self.fixed_terms(sample)
        check_estimable(sample.values, sample.entities)
        second = _two_step.SecondStep(
            self._dynamics(),
            fixed={
                term: x for term, x in fixed.items() if not term.startswith(("lambda", "noise"))
            },
            dt=self.dt,
            max_iterations=self.max_iterations,
        )
        estimate = _two_step.estimate_in_two_steps(
            sample, second, fixed, lambda params: self.filter(panel, params).estimate
        )
        notes = [*estimate.notes, *speed_caution(estimate)]
        return self.make_result(replace(estimate, notes=notes), panel)
