"""`compare.analyze`: what a record shows when there is no case. Start at `result`."""
