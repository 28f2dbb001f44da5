"""Interchangeable units: a graph of the model, its automorphisms, and the rows that order the units."""
