"""Internal: batched derivatives, root finding and optimisation. Knows no statistics."""
