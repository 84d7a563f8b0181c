"""From a record to the fault that explains it. Read `shots`, `model` and `search` in that order; `result` is public."""
