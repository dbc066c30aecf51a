import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

LOWEST_VOLTAGE: float
HIGHEST_VOLTAGE: float

class Cells:
    def __init__(
        self,
        weights: FloatArray,
        table: FloatArray,
        voltage_step: float,
        dt: float,
        inputs_per_step: float,
        input_weight: float,
        generator: np.random.Generator,
    ) -> None: ...
    def advance(self, n_steps: int) -> tuple[FloatArray, NDArray[np.int32]]: ...
