"""Internal: lifetime distributions. Every time is passed as its logarithm."""
