"""Restates a model's catalogues, logic and steps with whole-number variables, and brings a design back."""
