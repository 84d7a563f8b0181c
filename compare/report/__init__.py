"""What all reports share: the content model (`content`), common tables and diagrams, and a writer for each format."""
