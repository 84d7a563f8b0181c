"""Other programs' networks and tables, read into a case."""
