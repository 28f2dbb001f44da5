"""Cuts that hold because some columns are whole numbers. They belong to the family `rlt`."""
