"""Networks with no solution, or with many. A first reading can skip all of this.

- `islands`: a part with no path to the reference.
- `null_space`: the elimination that finds those.
- `twin`: a singular port equation, as of bolted faults in parallel or a dead conductor.
- `least_norm`: which of many solutions is given.
- `no_solution`: a bolted fault on an infinite bus, and an undamped resonance.
"""
