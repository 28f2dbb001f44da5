"""What the steps at a node share: the incumbent, the LP of a box, and the node in hand."""
