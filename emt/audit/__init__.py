"""Checks on a finished run that are independent of the method that produced it."""
