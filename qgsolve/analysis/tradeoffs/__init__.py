"""The front between two objectives."""
