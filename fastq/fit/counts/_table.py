"""The telegraph model, fitted to every gene of a table on any executor."""

import math
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import closing, contextmanager

from numpy.typing import ArrayLike

from ..._arrays import shape_of
from ..._cost import debug
from .._containers import Rows, copied_rows, in_label_order
from ._cells import checked_options
from ._fits import TelegraphFits
from ._telegraph import checked_confidence
from ._worker import Options, Outcome, fit_row, fit_rows

_LARGEST_TASK = 32  # genes: enough to hide an executor's overhead, few enough to share out and to cancel


def _shared_by_genes(values: ArrayLike | None, name: str, table: object, shape: tuple[int, ...]) -> object:
    if shape_of(values) == shape[:1] != shape[1:]:
        raise ValueError(
            f"{name} has length {shape[0]}, one for each row, but cells are the {shape[1]} columns; "
            "the table looks transposed, so pass table.T"
        )
    return in_label_order(values, name, getattr(table, "columns", None))


def _outcomes(rows: Rows, options: Options, executor: Executor | None) -> Generator[tuple[int, list[Outcome]]]:
    """Runs of outcomes as they finish, each with its first row."""
    genes = rows.shape[0]
    if executor is None:
        yield from ((row, [fit_row(rows, row, options)]) for row in range(genes))
        return
    size = min(_LARGEST_TASK, math.ceil(genes / _LARGEST_TASK))
    debug("telegraph fits: %d genes, in tasks of %d on %s", genes, size, type(executor).__name__)
    firsts = {}
    try:
        for first in range(0, genes, size):
            firsts[executor.submit(fit_rows, rows[first : first + size], options)] = first
        for future in as_completed(firsts):
            yield firsts[future], future.result()
    finally:
        for future in firsts:
            future.cancel()


@contextmanager
def _progress_bar(genes: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """A function to tell how many more are done. tqdm's monitor thread would outlive the call, so there is none."""
    if not shown:
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    class Unmonitored(tqdm):
        monitor_interval = 0

    with Unmonitored(total=genes, unit="gene", miniters=1) as bar:  # it looks at the clock at each step instead
        yield bar.update


def fit_telegraphs(
    table: object,
    *,
    executor: Executor | None = None,
    progress: bool = True,
    weights: ArrayLike | None = None,
    copies: int = 1,
    exposure: ArrayLike | None = None,
    level: float | None = None,
) -> TelegraphFits:
    """Fit the telegraph model to each row of a table, exactly as ``fit_telegraph`` would.

    A gene that cannot be fitted, such as one that is never seen, is reported with its reason and does not stop the
    rest.

    Parameters
    ----------
    table : array_like, sparse matrix, Dask array or pandas.DataFrame
        Counts, with one row for each gene and one column for each cell. NaN is missing. A DataFrame's index names the
        genes.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the fits run; by default, on the calling thread. It is left open. Processes scale better than threads.
    progress : bool
        Whether to show a progress bar.
    weights, copies, exposure
        As for ``fit_telegraph``, and shared by all genes.
    level : float, optional
        Also find each rate's profile-likelihood interval at this confidence, for ``to_pandas``.

    Returns
    -------
    TelegraphFits

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = rng.poisson(50 * rng.beta([[0.3], [1.0]], 2, (2, 5000)))
    >>> fq.fit_telegraphs(table, progress=False).on.round(1)
    array([0.3, 1. ])
    """
    if executor is not None and hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r:.60}")
    rows = copied_rows(table)
    genes, cells = rows.shape
    cell_weights = _shared_by_genes(weights, "weights", table, rows.shape)
    cell_exposure = _shared_by_genes(exposure, "exposure", table, rows.shape)
    confidence = None if level is None else checked_confidence(level)
    options = Options(*checked_options(cell_weights, copies, cell_exposure, cells), confidence)
    finished: dict[int, Outcome] = {}
    with _progress_bar(genes, progress) as advance, closing(_outcomes(rows, options, executor)) as runs:
        for first, run in runs:
            finished.update(enumerate(run, first))
            advance(len(run))
    names = table.index.copy() if hasattr(table, "columns") and hasattr(table, "index") else range(genes)
    return TelegraphFits(rows, names, options, [finished[row] for row in range(genes)])
