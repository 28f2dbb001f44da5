"""Confirms a certificate in exact arithmetic. It takes the readers' Problem, and shares no other code with the solver.

docs/certificate-format.md specifies what it checks.
"""
