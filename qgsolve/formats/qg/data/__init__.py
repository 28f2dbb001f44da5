"""Values from outside the declarations: data statements, tables, and those of the caller."""
