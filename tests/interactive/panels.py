"""Small simulated panels that the tests share."""

import numpy as np

import econfactor as ef
from econfactor_interactive import simulate

FORMULA = "y ~ x1 + x2"
EFFECTS = ["none", "entity", "time", "twoways"]


def stationary(seed=0, n=20, t=14, **options):
    return simulate.stationary_factors(seed, n_entities=n, n_periods=t, **options)[0]


def trending(seed=0, n=30, t=80, **options):
    return simulate.credit_spreads(seed, n_entities=n, n_periods=t, **options)[0]


def with_holes(panel, share=0.15, seed=0):
    return panel.where(np.random.default_rng(seed).random(len(panel)) > share)


def from_tables(**tables):
    return ef.Panel.from_arrays(tables)
