"""The characteristic test's columns, built with pandas alone."""

import pandas as pd


def lagged_frame(panel, terms, weights=None, demean=True):
    """Returns, factors, and the previous month's standardised terms and shares of value."""
    frame = panel.to_frame().reset_index()
    month = 12 * frame["time"].dt.year + frame["time"].dt.month
    earlier = frame[["entity", *terms]].assign(
        month=month + 1, w=frame[weights] if weights else 1.0
    )
    current = frame[["entity", "time", "ret", "level", "slope"]].assign(month=month)
    frame = current.merge(earlier, on=["entity", "month"]).dropna().reset_index(drop=True)
    if weights:
        frame["w"] /= frame.groupby("month")["w"].transform("sum")
    if demean:
        frame[terms] -= frame.groupby("month")[terms].transform("mean")
    frame[terms] /= frame[terms].std(ddof=0)
    return frame


def iv_inputs(panel, terms, weights=None, demean=True):
    """The four arguments of IV2SLS, the weights and the clusters."""
    frame = lagged_frame(panel, terms, weights, demean)
    comovements = frame[["level", "slope"]].mul(frame["ret"], axis=0)
    instruments = frame[terms] if demean else frame[terms].assign(Intercept=1.0)
    return frame["ret"], None, comovements, instruments, frame["w"], pd.factorize(frame["month"])[0]
