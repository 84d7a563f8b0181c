"""Null spaces and linear systems, independent of any circuit theory."""
