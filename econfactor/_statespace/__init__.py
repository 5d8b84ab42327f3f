"""Linear Gaussian state-space models: filtering, maximum likelihood and forecasting."""
