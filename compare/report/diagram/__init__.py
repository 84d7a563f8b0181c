"""The one-line diagram, and the symbols that circuit drawings share."""
