"""Problem → Lifted: linear rows over the variables and one new column for each nonlinear term."""
