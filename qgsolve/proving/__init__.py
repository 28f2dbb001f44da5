"""A second search, which knows the optimum and justifies every step for the checker. Nothing here is trusted."""
