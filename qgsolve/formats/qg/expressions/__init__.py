"""From the syntax tree of an expression to a closure over the dummy indices."""
