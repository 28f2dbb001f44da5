"""What concludes: rounding, safe rows, bounds from duals, the point check and the verdict. Nothing else does."""
