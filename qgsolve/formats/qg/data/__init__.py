"""Values from outside the declarations: data statements, and those of the caller."""
