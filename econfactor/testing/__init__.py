"""Checks that any estimator should pass, for plugin authors to run on their own."""

from econfactor.testing._checks import CHECKS, check_estimator, parametrize_with_checks

__all__ = ["CHECKS", "check_estimator", "parametrize_with_checks"]
