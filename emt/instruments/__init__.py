"""Current transformers: `core` is the saturable model, and `secondary` drives it with a simulated primary current."""
