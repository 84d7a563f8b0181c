"""Clarke's α-β plane, in which a balanced three-phase set is one rotating vector."""

import math

import numpy as np

# Two axes at right angles in the plane of the balanced sets, and the quarter turn from the first to the second.
AXES = math.sqrt(2 / 3) * np.array([[math.cos(angle), math.sin(angle)] for angle in np.arange(3) * 2 * math.pi / 3])
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
