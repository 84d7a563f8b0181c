"""Current transformers: the `core`, and the `secondary` current that a run gives it."""
