"""The user's expressions as one graph, which is worked out over batches of boxes: by intervals, or by Taylor forms."""
