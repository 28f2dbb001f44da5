"""Optional reductions, one a file. `repertoire` lists them, and `reductions/` runs down its lists."""
