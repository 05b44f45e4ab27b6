"""Hand fastq to C as a function pointer, and call it through ctypes as C would.

int pmf(int states, const double *generator, const double *arrival_rates, const double *service_rates,
        int length, double *out);    /* 0 on success, and 1 for a bad model */
"""

import ctypes

import numba
import numpy as np
from numba import types

import fastq as fq

DOUBLES = types.CPointer(types.double)


@numba.cfunc(types.intc(types.intc, DOUBLES, DOUBLES, DOUBLES, types.intc, DOUBLES))
def pmf(states, generator, arrival_rates, service_rates, length, out):
    try:  # an exception cannot cross into C
        fq.jit.pmf(
            numba.carray(generator, (states, states)),
            numba.carray(arrival_rates, states),
            numba.carray(service_rates, states),
            numba.carray(out, length),
        )
    except Exception:
        return 1
    return 0


def main():
    array = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    from_c = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, array, array, array, ctypes.c_int, array)(pmf.address)
    generator, arrivals, service, out = np.array([[-1.0, 1], [3, -3]]), np.array([0.0, 40]), np.ones(2), np.empty(5)

    print("status", from_c(2, generator, arrivals, service, len(out), out), "with", out)
    np.testing.assert_allclose(out, fq.telegraph(1, 3, 40).stationary().pmf(np.arange(5)), rtol=1e-13)
    print("status", from_c(2, generator, -arrivals, service, len(out), out), "for a negative rate")


if __name__ == "__main__":
    main()
