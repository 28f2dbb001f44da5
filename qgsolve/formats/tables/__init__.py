"""Table files as rows of cells. What the cells mean to a model is settled in qg/data/layouts.py."""
