"""Type aliases for kernel signatures."""

from typing import Any, TypeAlias  # noqa: TID251

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[np.void]
"""An array of dtype ``EXTENDED``: how extended numbers pass between Python and kernels."""
Record: TypeAlias = Any
"""One entry of a structured array. A kernel reads and writes its fields as attributes."""
Number: TypeAlias = Any
"""A float, a complex number, lanes or an extended number."""
Numbers: TypeAlias = Any
"""An array of one kind of ``Number``."""
