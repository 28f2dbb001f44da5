"""Families of valid rows. Each finds, for a box and a relaxation's point, rows that cut the point off."""
