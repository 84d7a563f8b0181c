"""The thresholds with which the worked solution tells a value from rounding error."""

import cmath

# Per unit.
NEGLIGIBLE = 1e-11  # a smaller term or admittance is rounding error, and is not printed
SCALE_FLOOR = 0.01  # a smaller voltage or current is compared on this scale, since it may be a difference of large ones

# Relative.
ROUNDING = 1e-9  # values that were calculated in two ways, such as two phase shifts, are equal within this
RATIO_ROUNDING = 1e-12  # a transformer ratio this close to 1 is nominal
COUPLING_ROUNDING = 1e-14  # the Fortescue transformation leaves such off-diagonal entries in a balanced matrix
SINGULAR = 1e-13  # a smaller singular value of the port equation is zero, as for bolted faults in parallel


def matches(worked: complex, solved: complex, scale: float = 0.0) -> bool:
    """Whether two per-unit values agree to a part in a million, which is well beyond the printed digits."""
    if not (cmath.isfinite(worked) and cmath.isfinite(solved)):
        return cmath.isinf(worked) and cmath.isinf(solved)
    return abs(worked - solved) <= 1e-6 * max(abs(solved), scale) + 1e-10
