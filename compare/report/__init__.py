"""Reports: one content model (`content`), the pages that fill it, and a writer for each format."""
