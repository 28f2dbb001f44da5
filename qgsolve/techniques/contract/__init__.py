"""Ways to shrink a box without losing a design better than the cutoff."""
