"""A model in discrete variables as a sum of small tables, rounded down."""
