"""The `rlt` family: products of constraints, and the cuts that whole numbers allow."""
