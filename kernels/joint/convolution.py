"""Products of power series in extended numbers."""

from ..core import Records, as_extended, checkpoint, extended, kernel


@kernel
def convolve(left: Records, right: Records, out: Records) -> None:
    """Row by row, ``out[n] = Σ_i left[n - i] right[i]`` for each n that ``left`` has. Like signs never cancel."""
    a, b, result, work = as_extended(left), as_extended(right), as_extended(out), 0.0
    for row in range(a.shape[0]):
        for n in range(a.shape[1]):
            total = extended(0.0, 0)
            for i in range(min(n + 1, b.shape[1])):
                total += a[row, n - i] * b[row, i]
            result[row, n] = total
            work = checkpoint(work + 10 * min(n + 1, b.shape[1]))
