"""The validation report. `document` puts the sections in order."""
