"""Internal: results for people, in a terminal, as figures, and as HTML, LaTeX and Word."""
