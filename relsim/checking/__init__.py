"""Internal: testing whether a table of figures agrees with a fresh run of its study."""
