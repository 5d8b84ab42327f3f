"""The one module that plugin authors import from."""

import pluggy

from econfactor._data.calendar import as_dates
from econfactor._data.design import Design
from econfactor._data.dropped import Dropped
from econfactor._data.formula import INTERCEPT
from econfactor._data.panel import SAMPLE_MARK, Panel, as_panel
from econfactor._data.rows import Rows
from econfactor._errors import (
    ConvergenceWarning,
    DataError,
    SpecificationError,
    check_choice,
    check_count,
    label_text,
    listing,
    suggestion,
)
from econfactor._inference.base import Covariance, Inference, critical_value
from econfactor._inference.labels import values_on
from econfactor._inference.sandwiches import (
    Classical,
    Clustered,
    DriscollKraay,
    EqualWeightedCosine,
    NeweyWest,
    Robust,
)
from econfactor._inference.scores import Scores
from econfactor._model.base import Model, PanelLike
from econfactor._model.panel_model import PanelModel
from econfactor._numerics.arrays import Array, group_means, group_sums
from econfactor._numerics.autoregression import ar1_series
from econfactor._numerics.components import Components, factor_signs, principal_components
from econfactor._numerics.criteria import (
    EIGENVALUE_CRITERIA,
    INFORMATION_CRITERIA,
    FactorCriteria,
    default_max_factors,
    eigenvalue_criterion,
    factor_criteria,
    information_criterion,
)
from econfactor._numerics.effects import EFFECTS, count_effects, remove_effects
from econfactor._numerics.least_squares import (
    GroupFits,
    grouped_least_squares,
    orthonormal_basis,
    scaled_solve,
)
from econfactor._numerics.long_run import (
    default_lags,
    kernel_covariance,
    kernel_weights,
)
from econfactor._numerics.units import RATE_UNITS, likely_units
from econfactor._results.estimate import Estimate
from econfactor._results.forecast import Forecast
from econfactor._results.hypothesis import Test
from econfactor._results.plots import Axes, Figure, Plottable, stacked_axes, time_axis
from econfactor._results.result import Result
from econfactor._results.tables import Summary, Table
from econfactor._statespace.model import StateSpaceModel
from econfactor._statespace.parameters import Parameter
from econfactor._statespace.result import StateSpaceResult
from econfactor._statespace.sample import Sample
from econfactor._statespace.system import Autoregression, Diffusion, System
from econfactor.diagnostics._dynamics import lagged_outcomes
from econfactor.diagnostics._entities import EntityFits, entity_regressions
from econfactor.diagnostics._homogeneity import homogeneity_tests

hookimpl = pluggy.HookimplMarker("econfactor")

__all__ = [
    "EFFECTS",
    "EIGENVALUE_CRITERIA",
    "INFORMATION_CRITERIA",
    "INTERCEPT",
    "RATE_UNITS",
    "SAMPLE_MARK",
    "Array",
    "Autoregression",
    "Axes",
    "Classical",
    "Clustered",
    "Components",
    "ConvergenceWarning",
    "Covariance",
    "DataError",
    "Design",
    "Diffusion",
    "DriscollKraay",
    "Dropped",
    "EntityFits",
    "EqualWeightedCosine",
    "Estimate",
    "FactorCriteria",
    "Figure",
    "Forecast",
    "GroupFits",
    "Inference",
    "Model",
    "NeweyWest",
    "Panel",
    "PanelLike",
    "PanelModel",
    "Parameter",
    "Plottable",
    "Result",
    "Robust",
    "Rows",
    "Sample",
    "Scores",
    "SpecificationError",
    "StateSpaceModel",
    "StateSpaceResult",
    "Summary",
    "System",
    "Table",
    "Test",
    "ar1_series",
    "as_dates",
    "as_panel",
    "check_choice",
    "check_count",
    "count_effects",
    "critical_value",
    "default_lags",
    "default_max_factors",
    "eigenvalue_criterion",
    "entity_regressions",
    "factor_criteria",
    "factor_signs",
    "group_means",
    "group_sums",
    "grouped_least_squares",
    "homogeneity_tests",
    "hookimpl",
    "information_criterion",
    "kernel_covariance",
    "kernel_weights",
    "label_text",
    "lagged_outcomes",
    "likely_units",
    "listing",
    "orthonormal_basis",
    "principal_components",
    "remove_effects",
    "scaled_solve",
    "stacked_axes",
    "suggestion",
    "time_axis",
    "values_on",
]
