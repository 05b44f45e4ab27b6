"""What every kernel family shares: the decorator, the number types and the elimination. Rare names are left out."""

from .aliases import Complexes, Floats, Integers, Number, Numbers, Records
from .arrays import as_band, as_extended, as_floats, as_lanes, empty, scratch, zeros
from .decorator import kernel
from .elimination import factor, factor_large, invert, solve_column, solve_row, solve_scaled
from .extended import (
    EXTENDED,
    LN2_HIGH,
    LN2_LOW,
    WIDEST_SHIFT,
    ZERO_EXPONENT,
    compensated_add,
    extended,
    from_log,
    to_float,
    to_log,
)
from .interrupt import checkpoint
from .lanes import WIDTH, lane, lane_max, larger, load, power_of_two, splat, store
from .tiles import factor_tiles, invert_rows, multiply_tiles, solve_rows, solve_tiles, tiled
from .ufuncs import (
    ADD,
    DIVIDE,
    MULTIPLY,
    SUBTRACT,
    accumulate,
    combine,
    from_floats,
    from_logs,
    powers,
    to_floats,
    to_logs,
)
