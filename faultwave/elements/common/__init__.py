"""What the kinds of element share: their base classes, and the declaration and reading of their keys."""
