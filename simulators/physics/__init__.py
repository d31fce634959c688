"""The simulated world, an hour at a time. It shares no formula and no constant with the estimators that it tests."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

HOUR_S = 3600
