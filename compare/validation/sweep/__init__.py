"""`compare.verify`: a sweep's rows compared with the simulation."""
