"""The report on a record. `document` puts the sections in order."""
