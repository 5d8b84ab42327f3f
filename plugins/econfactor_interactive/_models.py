"""InteractiveEffects and PanelCointegration: two sets of corrections on one solver."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from econfactor.api import (
    EFFECTS,
    EIGENVALUE_CRITERIA,
    INFORMATION_CRITERIA,
    INTERCEPT,
    Array,
    DataError,
    Design,
    Estimate,
    Inference,
    Model,
    Panel,
    PanelModel,
    Scores,
    SpecificationError,
    check_choice,
    check_count,
    factor_signs,
    kernel_weights,
    lagged_outcomes,
    listing,
)
from econfactor_interactive import _trending, simulate
from econfactor_interactive._dimension import Choice, choose
from econfactor_interactive._estimate import Fit, build_estimate
from econfactor_interactive._groups import Groups
from econfactor_interactive._inference import (
    check_identified,
    least_squares_fit,
    residuals_of,
)
from econfactor_interactive._regression import Solution
from econfactor_interactive._result import InteractiveResult
from econfactor_interactive._sample import SweptSample, require_balanced
from econfactor_interactive._solver import Solver, solve_at
from econfactor_interactive._stationary_bias import analytic_bias

_LAGGED_OUTCOME = (
    "A lag of the outcome is a regressor, which biases the slopes by a term of order 1/T that no "
    "correction here removes. In a short panel, compare with CCE(correction='jackknife')."
)


class _FactorRegression(PanelModel):
    """Least squares over slopes, factors and loadings; a subclass corrects the slopes."""

    result_class = InteractiveResult
    n_factors: int | str
    max_factors: int | None
    effects: str

    def design(self, panel: Panel) -> Design:
        return self._design(panel)

    def _design(self, panel: Panel, needs: Sequence[str] = ()) -> Design:
        check_choice("effects", self.effects, EFFECTS)
        design = Design.build(self.formula, panel, needs=needs)
        if self.effects == "none":
            return design
        if design.terms[:1] == (INTERCEPT,):  # A view, where `without_terms` would copy.
            return replace(design, x=design.x[:, 1:], terms=design.terms[1:])
        return design.without_terms([INTERCEPT])

    def estimate(self, design: Design) -> Estimate:
        sample, solution, choice = self._least_squares(self._sample(design))
        cautions = check_identified(sample, solution)
        if lagged_outcomes(design):
            cautions.append(_LAGGED_OUTCOME)
        fit = self._corrected(sample, solution)
        fit = replace(fit, notes=[*cautions, *fit.notes])
        return build_estimate(sample, fit, self._signs(sample, fit.solution), choice)

    def _least_squares(self, whole: SweptSample) -> tuple[SweptSample, Solution, Choice | None]:
        Scores.check_df(len(whole.design.y), len(whole.design.y) - whole.df_resid(0))
        if not isinstance(self.n_factors, str):
            d = check_count("n_factors", self.n_factors)
            sample = whole.able_to_carry(d, "n_factors")
            return sample, Solver(sample.regression).solve(d), None
        most = self._max_factors(whole, self.n_factors)
        sample = whole.able_to_carry(most, "max_factors")
        solver = Solver(sample.regression)
        choice = choose(solver, self.n_factors, most)
        if sample is not whole:
            note = (
                f"The number of factors was chosen on the {len(sample.design.y):,} rows whose "
                f"entities and periods have enough rows for max_factors={most}."
            )
            choice = replace(choice, notes=(*choice.notes, note))
            if choice.n_factors < most:
                sample = whole.able_to_carry(choice.n_factors, "n_factors")
                solver = Solver(sample.regression)
        return sample, solver.solve(choice.n_factors), choice

    def _max_factors(self, sample: SweptSample, criterion: str) -> int:
        choices = (*INFORMATION_CRITERIA, *EIGENVALUE_CRITERIA)
        check_choice("n_factors, unless it is a number,", criterion, choices)
        if criterion in EIGENVALUE_CRITERIA:
            require_balanced(sample.design, f"n_factors='{criterion}'", "Or use 'IC2'.")
        if criterion.startswith("IPC") and len(sample.design.y) < 3 * sample.design.rows.shape[0]:
            raise DataError(f"n_factors='{criterion}' needs at least 3 periods for each entity.")
        if self.max_factors is None:
            return sample.default_max_factors()
        return check_count("max_factors", self.max_factors)

    @abstractmethod
    def _sample(self, design: Design) -> SweptSample:
        """The sample, once the settings are checked."""

    @abstractmethod
    def _corrected(self, sample: SweptSample, solution: Solution) -> Fit:
        """The least-squares `solution` after the model's correction."""

    def _signs(self, sample: SweptSample, solution: Solution) -> Array:
        return factor_signs(solution.loadings)


class InteractiveEffects(_FactorRegression):
    """Least squares with latent factors that the regressors may depend on (Bai 2009).

    For stationary data, balanced or not.

    Args:
        formula: The outcome and regressors, as in "y ~ x1 + x2".
        n_factors: A number, or the criterion that chooses it jointly with the slopes: "IC1" to
            "IC3", "PC1" to "PC3", "BIC3", "IPC1" to "IPC3", "ER", "GR" or "ED".
        max_factors: The most that a criterion may choose. By default it scales with the panel.
        effects: "none", "entity", "time" or "twoways". With "none" an intercept is estimated.
        correction: "none", or "analytic" to remove the bias that heteroskedastic and serially
            correlated errors cause.
        inference: By default, clustered by entity.
    """

    def __init__(
        self,
        formula: str,
        *,
        n_factors: int | str = "IC2",
        max_factors: int | None = None,
        effects: str = "twoways",
        correction: str = "none",
        inference: Inference | None = None,
    ) -> None:
        super().__init__(formula, inference=inference)
        self.n_factors = n_factors
        self.max_factors = max_factors
        self.effects = effects
        self.correction = correction

    def _sample(self, design: Design) -> SweptSample:
        check_choice("correction", self.correction, ("none", "analytic"))
        return SweptSample(design, self.effects)

    def _corrected(self, sample: SweptSample, solution: Solution) -> Fit:
        regression, design, slopes = sample.regression, sample.design, {"none": solution.slopes}
        if self.correction == "analytic":
            if solution.n_factors:
                residuals = sample.table(residuals_of(sample, solution))
                bias = analytic_bias(regression, solution, residuals, design.rows.periods)
                solution = solve_at(regression, solution.slopes - bias, solution)
            slopes["analytic"] = solution.slopes
        return replace(least_squares_fit(sample, solution), by_correction=slopes)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel = simulate.stationary_factors(0, n_entities=60, n_periods=40)[0]
        return cls("y ~ x1 + x2"), panel


class PanelCointegration(_FactorRegression):
    """Cointegration with latent stochastic trends, their number chosen too (Bada and Kneip 2010).

    For a balanced panel whose regressors and factors have unit roots.

    Args:
        formula: The outcome and regressors, as in "spread ~ bid_ask".
        n_factors: A number, or the criterion that chooses it jointly with the slopes: "IPC1" (the
            paper's) to "IPC3", "IC1" to "IC3", "PC1" to "PC3", "BIC3", "ER", "GR" or "ED".
        max_factors: The most that a criterion may choose. By default it scales with the panel.
        effects: "none", "entity", "time" or "twoways". With "none" an intercept is estimated.
        groups: A variable, such as a rating, each of whose values gets an effect in each period.
        correction: For endogenous regressors: "leads-lags", "bc" (the paper's), "fm" or "none".
        leads_lags: How many leads, and how many lags. By default 4, or fewer under 40 periods.
        kernel: For long-run covariances: "bartlett", "parzen" or "quadratic-spectral".
        bandwidth: The kernel's number of lags.
        inference: By default, clustered by entity.
    """

    def __init__(
        self,
        formula: str,
        *,
        n_factors: int | str = "IPC1",
        max_factors: int | None = None,
        effects: str = "time",
        groups: str | None = None,
        correction: str = "leads-lags",
        leads_lags: int | None = None,
        kernel: str = "bartlett",
        bandwidth: int = 5,
        inference: Inference | None = None,
    ) -> None:
        super().__init__(formula, inference=inference)
        self.n_factors = n_factors
        self.max_factors = max_factors
        self.effects = effects
        self.groups = groups
        self.correction = correction
        self.leads_lags = leads_lags
        self.kernel = kernel
        self.bandwidth = bandwidth

    def design(self, panel: Panel) -> Design:
        if not isinstance(self.groups, str | None):
            raise SpecificationError(f"groups must name one variable, not {self.groups!r}.")
        return self._design(panel, [] if self.groups is None else [self.groups])

    def _sample(self, design: Design) -> SweptSample:
        check_choice("correction", self.correction, ("leads-lags", "bc", "fm", "none"))
        if self.groups is not None and "time" not in EFFECTS[self.effects]:
            raise SpecificationError(
                "Group effects vary over time, so they include the period effects: with `groups`, "
                f"effects must be 'time' or 'twoways', not '{self.effects}'."
            )
        if self.correction == "leads-lags" and (lagged := lagged_outcomes(design, in_part=False)):
            raise SpecificationError(
                f"The leads of {listing(lagged)} contain the outcome itself, so "
                "correction='leads-lags' would explain it by its own value. A cointegrating "
                "relation needs no lag of the outcome: remove it."
            )
        groups = None if self.groups is None else Groups.read(design, self.groups)
        otherwise = "InteractiveEffects fits unbalanced panels, but corrects for no unit roots."
        require_balanced(design, "PanelCointegration", otherwise)
        return SweptSample(design, self.effects, groups)

    def _corrected(self, sample: SweptSample, solution: Solution) -> Fit:
        periods = sample.design.rows.periods
        bandwidth = check_count("bandwidth", self.bandwidth)
        weights = kernel_weights(self.kernel, bandwidth, len(periods))
        if self.correction == "none":
            return replace(least_squares_fit(sample, solution), notes=[_trending.UNCORRECTED])
        if bandwidth > len(periods) - 2:
            raise SpecificationError(
                f"bandwidth={bandwidth} needs at least {bandwidth + 2} periods, but there are "
                f"{len(periods)}. Lower it."
            )
        if self.correction == "leads-lags":
            order = min(4, len(periods) // 10) if self.leads_lags is None else self.leads_lags
            fit = _trending.dynamic_fit(sample, solution, weights, check_count("leads_lags", order))
        else:
            fit = _trending.kernel_fit(sample, solution, weights, self.correction)
        if gaps := int(np.sum(np.diff(periods) > 1)):
            note = (
                f"The calendar has {gaps:,} gap{'s' * (gaps != 1)}. The correction takes the "
                "periods on either side of a gap as consecutive."
            )
            return replace(fit, notes=[*fit.notes, note])
        return fit

    def _signs(self, sample: SweptSample, solution: Solution) -> Array:
        """Footnote 11: each factor moves with the total of the outcome, as it was given."""
        total = sample.table(sample.design.y).sum(axis=0)
        agreement = total @ solution.factors
        is_nil = np.abs(agreement) <= 1e-9 * np.linalg.norm(sample.design.y) * len(total) ** 0.5
        return np.where(is_nil, factor_signs(solution.loadings), np.sign(agreement))

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel, _ = simulate.credit_spreads(
            0, n_entities=60, n_periods=150, endogeneity=0.4, serial_correlation=0.4
        )
        return cls("spread ~ bid_ask", groups="rating"), panel
