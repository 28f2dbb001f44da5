"""From the user's Problem to the lifted model and the box that the search starts from, each step with a way back."""
