"""What happened in a record: its three-phase sets, its faults and their phasors.

Start at `fault_search`, which states the algorithm. Its thresholds are in `thresholds`.
"""
