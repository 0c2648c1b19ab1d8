"""Internal: reading what users write, and writing and reading results."""
