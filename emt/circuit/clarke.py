"""Clarke's α-β plane, in which a balanced three-phase set is one rotating vector."""

import math

import numpy as np

# The columns are the α and β axes in phase coordinates (the power-invariant Clarke transformation).
AXES = math.sqrt(2 / 3) * np.array([[math.cos(angle), math.sin(angle)] for angle in np.arange(3) * 2 * math.pi / 3])
# This rotates a vector by 90°, from α to β.
ROTATE_90 = np.array([[0.0, -1.0], [1.0, 0.0]])
