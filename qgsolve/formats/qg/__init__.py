"""The `.qg` language: statements are parsed, compiled to closures, and expanded over their data.

The folders are the stages, each importing only those before it: syntax, store, expressions, statements and data.
`script.py` runs a model's files through them, and `instantiate.py` makes the Problem.
"""
