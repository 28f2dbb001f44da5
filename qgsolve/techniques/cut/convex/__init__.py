"""The `convex` family: tangents that converge on convex sets."""
