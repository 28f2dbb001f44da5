"""The optimum of a model in discrete variables that meet only a few at a time: nonserial dynamic programming."""
