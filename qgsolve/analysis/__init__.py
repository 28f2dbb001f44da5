"""What looks further into a model or its result, with more solves if it needs them."""
