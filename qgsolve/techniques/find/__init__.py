"""Whatever only proposes designs. Nothing here bounds or discards."""
