"""Networks with no solution, or with many. This folder can be skipped on a first reading.

- `islands`: a part with no path to the reference.
- `null_space`: the elimination that finds those islands.
- `singular_ports`: a singular port equation, caused by bolted faults in parallel or by a dead conductor.
- `least_norm`: which of many solutions is given.
- `no_solution`: a bolted fault on an infinite bus, and an undamped resonance.
"""
