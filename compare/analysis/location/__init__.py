"""The distance to a fault from one end of its line, and its uncertainty. Start with `methods`, then `locator`."""
