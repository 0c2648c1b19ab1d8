"""The numbers that identify a release and what it stores."""

__version__ = "0.3.0"

#: The layout of `results.json`, for studies and for fits.
FORMAT = 1
#: Raise this when a seed would give other sums, or the sums are laid out differently.
ENGINE = 3
