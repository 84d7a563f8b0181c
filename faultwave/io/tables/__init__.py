"""Tables from a spreadsheet or another program: claims and fault levels."""
