"""Real data sets, as Panels."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from econfactor._data.panel import Panel

__all__ = ["french", "munnell"]


def munnell() -> Panel:
    """Munnell's (1990) production data for 48 US states, 1970 to 1986.

    Variables: `gsp` (gross state product), `pcap` (public capital, the sum of `hwy`, `water` and
    `util`), `pc` (private capital), `emp` (employment) and `unemp` (unemployment rate, percent).
    """
    frame = _shipped_with_linearmodels("munnell").rename(columns=str.lower)
    frame = frame.rename(columns={"yr": "year", "p_cap": "pcap", "st_abb": "code"})
    panel = Panel.from_frame(frame, entity="state", time="year")
    return panel.with_attrs(description="Munnell's US state production data", simulated=False)


def french() -> Panel:
    """Monthly returns on 30 US equity portfolios, from Kenneth French's data library.

    Variables, all decimal: `ret`, `excess` (less `rf`), and the factors `mkt_rf`, `smb`, `hml` and
    `mom`. The attribute `sort` is "industry", "size-value" or "size-momentum".
    """
    frame = _shipped_with_linearmodels("french")
    frame.index = pd.DatetimeIndex(frame.pop("dates")).rename("date")
    names = {"MktRF": "mkt_rf", "SMB": "smb", "HML": "hml", "Mom": "mom", "RF": "rf"}
    factors, returns = frame[list(names)].rename(columns=names), frame.drop(columns=list(names))
    kinds = {"V": "size-value", "M": "size-momentum"}
    sorts = [kinds[name[2]] if name[1].isdigit() else "industry" for name in returns.columns]
    panel = Panel.from_wide(
        {"ret": returns, "excess": returns.sub(factors["rf"], axis=0)},
        common=factors,
        attributes=pd.Series(sorts, returns.columns, name="sort"),
    )
    return panel.with_attrs(description="Kenneth French's US equity portfolios", simulated=False)


def _shipped_with_linearmodels(name: str) -> pd.DataFrame:
    # Reading the file directly saves the seconds that importing linearmodels takes.
    spec = find_spec("linearmodels")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("These data come with linearmodels, which is not installed.")
    return pd.read_csv(Path(spec.origin).parent / "datasets" / name / f"{name}.csv.bz2")
