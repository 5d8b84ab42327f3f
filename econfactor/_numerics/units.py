"""The units in which rates are quoted."""

# How many of each unit make a decimal rate of one.
RATE_UNITS = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
