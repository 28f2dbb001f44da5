"""More than one design: the runners-up, every solution of a system, and the range of each variable."""
