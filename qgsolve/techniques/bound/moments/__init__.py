"""The semidefinite bound of a dense quadratic model: one matrix stands for all products of its variables."""
