"""The worked solution: a case calculated step by step, as in a textbook."""
