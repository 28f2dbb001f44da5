"""The `.lp` and `.mps` formats, which hold linear and quadratic rows.

Solvers differ on what some spellings mean. Those are refused, or read by the specification with a warning. HiGHS's
readers are not used: they lack quadratic constraints, ordered sets and indicators, and drop some terms in silence.
"""
