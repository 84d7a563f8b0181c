"""pandapower's JSON, read as tables. Its own loader is not used, since that imports whatever the file names."""
