"""Inference objects: from an estimator's scores to a covariance and a reference distribution."""
