"""What happened in a record: its three-phase sets, its faults and their phasors."""
