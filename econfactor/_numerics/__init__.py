"""Arrays in, arrays out: the numerics that several estimators share."""
