"""`compare.check_levels`: another program's table of fault levels, judged against a case. Start at `result`."""
