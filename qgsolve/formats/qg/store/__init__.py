"""What the statements so far have declared, and its values at run time."""
