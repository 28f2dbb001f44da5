"""Ways to raise a node's bound and to shrink its box."""
