"""Where to split a box."""
