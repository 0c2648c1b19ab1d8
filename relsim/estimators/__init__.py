"""Internal: estimators. Each maps a block of samples to estimates, with a status for each."""
