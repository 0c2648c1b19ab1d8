"""Internal: a simulation study, from its declaration to its tables."""
