"""Arcs, arresters and varistors as equivalent impedances that depend on their current."""
