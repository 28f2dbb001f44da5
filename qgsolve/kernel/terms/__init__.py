"""One table for each kind of nonlinear term: its values, its range, its inverse and its estimators."""
