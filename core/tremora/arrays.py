"""Names for the array types that the core passes around."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
# One number for all samples, or one for each.
Weight: TypeAlias = Floats | float

# Parameters and variables by name, in physical space: one number for all samples, or one per sample.
Values: TypeAlias = Mapping[str, Floats | float]
