"""A bound without LPs for models with few free variables: Taylor forms over whole batches of boxes."""
