"""Designs that hold for every value in the ranges of `--uncertain`."""
