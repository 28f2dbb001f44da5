"""From the syntax tree of a statement to its effect on the model."""
