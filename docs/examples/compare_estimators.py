"""Five estimators side by side: on real data, then on simulated data whose truth is known.

Run as `python compare_estimators.py [replications]`.
"""

import sys

import econfactor as ef

NAMES = ["FixedEffects", "MeanGroup", "CCE", "CCEFactor", "InteractiveEffects"]


def models(formula):
    return {name: getattr(ef.models, name)(formula) for name in NAMES}


def design(rng, n=60, t=40):
    """One latent factor drives both x and y, which biases the estimators that ignore it."""
    factor = rng.normal(size=t)
    x_loadings, y_loadings = rng.normal(1, 0.5, size=(2, n, 1))
    x = x_loadings * factor + rng.normal(size=(n, t))
    y = rng.normal(size=(n, 1)) + 0.5 * x + y_loadings * factor + rng.normal(size=(n, t))
    return ef.Panel.from_arrays({"y": y, "x": x}), {"x": 0.5}


if __name__ == "__main__":
    growth = "diff(log(gsp)) ~ diff(log(emp)) + diff(unemp)"
    comparison = ef.compare(models(growth), ef.datasets.munnell())
    print(comparison.summary(), end="\n\n")
    comparison.plot().savefig("coefficients.png")

    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print(ef.monte_carlo(models("y ~ x"), design, replications, seed=0).summary())
