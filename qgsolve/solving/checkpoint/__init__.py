"""A solve that is kept in a file, so that a later run can continue it."""
