"""`compare.analyze`: the analysis of a record without a case. Start at `result`."""
