from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

def crossings(trace: NDArray[Any], above: float, below: float) -> IntArray: ...
def are_main_lobes(
    samples: IntArray,
    channels: IntArray,
    heights: FloatArray,
    neighbours: NDArray[np.uint8],
    rules: FloatArray,
) -> NDArray[np.bool_]: ...
