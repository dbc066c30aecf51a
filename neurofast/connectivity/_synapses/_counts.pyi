import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

def count_pair(pre: IntArray, post: IntArray, cell_of: NDArray[np.int32]) -> FloatArray: ...
def count_inputs(
    stream: IntArray, shift: int, n_units: int, post: IntArray, cell_of: NDArray[np.int32]
) -> NDArray[np.int32]: ...
