"""Internal: ways of sampling. A design draws a block of `Samples`."""
