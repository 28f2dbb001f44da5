"""Many nodes of whole-number splits in one call of machine code."""
