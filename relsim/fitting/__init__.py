"""Internal: fitting real data. The estimators see the data as `Samples` with one column."""
