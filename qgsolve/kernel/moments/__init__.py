"""A dense quadratic model as rows on one matrix of all products, and the bound that any multipliers give."""
