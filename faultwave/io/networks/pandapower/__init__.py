"""pandapower's JSON, read as tables. Its own loader is not used, because that imports any module that a file names."""
