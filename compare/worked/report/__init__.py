"""The worked solution as a section of a report. `document` puts the steps in order."""
