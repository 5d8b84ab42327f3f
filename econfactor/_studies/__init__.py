"""Studies that fit models many times: comparisons, simulations, rolling windows and backtests."""
