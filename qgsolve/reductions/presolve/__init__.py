"""From a Problem to the lifted model and the box that the search starts from."""
