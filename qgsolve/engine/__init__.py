"""Branch and bound: the tree, the steps at a node, and branching."""
