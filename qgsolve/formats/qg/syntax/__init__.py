"""From text to a syntax tree, one statement at a time."""
