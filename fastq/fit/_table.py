"""The telegraph model, fitted to every gene of a table."""

from __future__ import annotations

import math
import numbers
from collections.abc import Generator, Hashable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import core
from ._cells import Cells, checked_copies, checked_exposure, checked_weights, with_missing
from ._charts import Rates
from ._profile import shows_switching
from ._search import Summits, find_summits
from ._telegraph import TelegraphFit, checked_level

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_ESTIMATES = (*Rates._fields, "burst_size", "log_likelihood", "aic")
_LARGEST_TASK = 32  # genes: enough to hide an executor's overhead, few enough to share out and to cancel


class _Options(NamedTuple):
    """What all genes share."""

    weights: core.Floats | None
    copies: int
    exposure: core.Floats | None
    level: float | None

    def cells(self, rows: Any, row: int) -> Cells:
        counts = rows[row] if isinstance(rows, np.ndarray) else rows[[row]].toarray()[0]
        return Cells(counts, self.weights, self.copies, self.exposure)


class _Outcome(NamedTuple):
    """All that a worker sends back for one gene. It holds no data, so it stays small however many cells there are."""

    summits: Summits | None
    reason: str | None
    numbers: dict[str, float]


def _fit_row(rows: Any, row: int, options: _Options) -> _Outcome:
    try:
        cells = options.cells(rows, row)
    except ValueError as error:
        return _Outcome(None, str(error), {})
    summits = find_summits(cells)
    fit = TelegraphFit(cells, summits)
    numbers = {name: getattr(fit, name) for name in _ESTIMATES}
    if options.level is not None:
        for name in Rates._fields:
            numbers[f"{name}_low"], numbers[f"{name}_high"] = fit.interval(name, options.level)
    return _Outcome(summits, fit.reason, numbers)


def _fit_rows(rows: Any, options: _Options) -> list[_Outcome]:
    return [_fit_row(rows, row, options) for row in range(rows.shape[0])]


class TelegraphFits:
    """One telegraph fit for each gene, as ``fit_telegraphs`` gives them.

    The estimates are arrays in the order of the rows, with NaN for a gene that could not be fitted. ``fits[gene]``
    is one gene's ``TelegraphFit``, by name or else by position; for a gene that failed, it raises the ValueError that
    says why. Iteration gives the fits in order, with None for such a gene.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = rng.poisson(np.array([[40], [0]]) * rng.beta(0.5, 1, (2, 1000)))
    >>> fits = fq.fit_telegraphs(table, progress=False)
    >>> fits
    TelegraphFits(2 genes: 1 identifiable, 0 not identifiable, 1 failed)
    >>> fits.failures
    {1: 'counts are all zero, which says nothing about the rates; leave this gene out'}
    >>> round(fits[0].on, 1)
    0.5
    """

    __module__ = "fastq"

    def __init__(self, rows: Any, genes: Any, options: _Options, outcomes: list[_Outcome]) -> None:
        self._rows, self._genes, self._options, self._outcomes = rows, genes, options, outcomes

    @property
    def genes(self) -> list[Hashable]:
        """The rows' names: a DataFrame's index, or else their positions."""
        return list(self._genes)

    @property
    def on(self) -> core.Floats:
        """The rates of switching on."""
        return self._column("on")

    @property
    def off(self) -> core.Floats:
        """The rates of switching off."""
        return self._column("off")

    @property
    def arrival_rate(self) -> core.Floats:
        """The rates of transcription while on."""
        return self._column("arrival_rate")

    @property
    def burst_size(self) -> core.Floats:
        """``arrival_rate / off``."""
        return self._column("burst_size")

    @property
    def log_likelihood(self) -> core.Floats:
        """The greatest log-likelihoods."""
        return self._column("log_likelihood")

    @property
    def aic(self) -> core.Floats:
        """Akaike's information criteria."""
        return self._column("aic")

    @property
    def identifiable(self) -> np.ndarray:
        """Whether each gene was fitted and its data identify all three rates."""
        return np.array([outcome.reason is None for outcome in self._outcomes])

    @property
    def reason(self) -> list[str | None]:
        """Why each gene failed or is not identifiable, or None."""
        return [outcome.reason for outcome in self._outcomes]

    @property
    def failures(self) -> dict[Hashable, str]:
        """The genes that could not be fitted, with the reasons."""
        pairs = zip(self._genes, self._outcomes, strict=True)
        return {gene: str(outcome.reason) for gene, outcome in pairs if outcome.summits is None}

    def to_pandas(self) -> pd.DataFrame:
        """A DataFrame with one row for each gene: the estimates, any intervals, and the verdict with its reason.

        Examples
        --------
        >>> fits = fq.fit_telegraphs([[0, 0, 1, 7, 9], [0, 0, 0, 0, 0]], progress=False)
        >>> fits.to_pandas()["fitted"].tolist()
        [True, False]
        """
        import pandas as pd

        names = list(_ESTIMATES)
        if self._options.level is not None:
            names += [f"{name}_{end}" for name in Rates._fields for end in ("low", "high")]
        verdicts = {
            "fitted": [outcome.summits is not None for outcome in self._outcomes],
            "identifiable": self.identifiable,
            "reason": self.reason,
        }
        return pd.DataFrame({name: self._column(name) for name in names} | verdicts, index=self._genes)

    def plot(self, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw burst size against burst frequency, with hollow marks for genes that are not identifiable.

        Genes whose counts a Poisson law fits as well have no bursts to show, and are left out.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> fq.fit_telegraphs(rng.poisson(40 * rng.beta(0.5, 2, (5, 500))), progress=False).plot().get_xscale()
        'log'
        """
        from ..plotting import plot_bursts

        shown = np.array(
            [outcome.summits is not None and shows_switching(outcome.summits) for outcome in self._outcomes]
        )
        return plot_bursts(self.on[shown], self.burst_size[shown], self.identifiable[shown], ax, **style)

    def _column(self, name: str) -> core.Floats:
        return np.array([outcome.numbers.get(name, math.nan) for outcome in self._outcomes])

    def _fit(self, row: int) -> TelegraphFit | None:
        summits = self._outcomes[row].summits
        return None if summits is None else TelegraphFit(self._options.cells(self._rows, row), summits)

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[TelegraphFit | None]:
        return map(self._fit, range(len(self)))

    def __contains__(self, gene: Hashable) -> bool:
        return gene in self._genes

    def __getitem__(self, gene: Hashable) -> TelegraphFit:
        if gene in self._genes:
            row = self._genes.index(gene) if isinstance(self._genes, range) else self._genes.get_loc(gene)
            if not isinstance(row, numbers.Integral):
                raise KeyError(f"several rows are named {gene!r}; pass a position")
        elif isinstance(gene, numbers.Integral) and -len(self) <= int(gene) < len(self):
            row = gene
        else:
            raise KeyError(f"no gene has the name or the position {gene!r}")
        if (fit := self._fit(int(row))) is None:
            raise ValueError(f"gene {gene!r} could not be fitted: {self._outcomes[int(row)].reason}")
        return fit

    def __repr__(self) -> str:
        good, failed = int(self.identifiable.sum()), sum(outcome.summits is None for outcome in self._outcomes)
        return (
            f"TelegraphFits({len(self)} genes: {good} identifiable, "
            f"{len(self) - good - failed} not identifiable, {failed} failed)"
        )


def _copied_rows(table: Any) -> Any:
    """The table as a CSR matrix if it is sparse, and otherwise as an array."""
    if hasattr(table, "sparse") and all(dtype.fill_value == 0 for dtype in np.atleast_1d(table.dtypes)):
        table = table.sparse.to_coo() if table.ndim == 2 else table
    if hasattr(table, "tocsr"):
        rows = table.tocsr(copy=True)
        if rows.dtype.kind not in "fiub":
            raise TypeError(f"table must hold real numbers, not {rows.dtype}")
    elif type(table) is np.ndarray and table.dtype.kind in "fiu":
        rows = table.copy()  # a large table of small integers would grow eightfold as floats
    else:
        rows = with_missing(table, "table")
    if rows.ndim != 2 or 0 in rows.shape:
        raise ValueError(f"table has shape {rows.shape}; pass one row for each gene and one column for each cell")
    return rows


def _in_column_order(values: Any, name: str, table: Any) -> Any:
    """A Series that is labelled with the table's columns in another order follows its labels."""
    if not (hasattr(table, "columns") and hasattr(values, "reindex")) or values.index.equals(table.columns):
        return values
    if values.index.is_unique and table.columns.isin(values.index).all():
        return values.reindex(table.columns)
    if table.columns.isin(values.index).any():
        raise ValueError(f"the labels of {name} match only some of the table's columns; pass one for each column")
    return values


def _outcomes(
    rows: Any, options: _Options, executor: Executor | None
) -> Generator[tuple[int, list[_Outcome]], None, None]:
    """Runs of outcomes as they finish, each with its first row."""
    genes = rows.shape[0]
    if executor is None:
        yield from ((row, [_fit_row(rows, row, options)]) for row in range(genes))
        return
    size = min(_LARGEST_TASK, math.ceil(genes / _LARGEST_TASK))
    firsts = {}
    try:
        for first in range(0, genes, size):
            firsts[executor.submit(_fit_rows, rows[first : first + size], options)] = first
        for future in as_completed(firsts):
            yield firsts[future], future.result()
    finally:
        for future in firsts:
            future.cancel()


def fit_telegraphs(
    table: Any,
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
    table : array_like, sparse matrix or pandas.DataFrame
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
    from tqdm.auto import tqdm

    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r:.60}")
    rows = _copied_rows(table)
    genes, cells = rows.shape
    options = _Options(
        checked_weights(_in_column_order(weights, "weights", table), cells),
        checked_copies(copies),
        checked_exposure(_in_column_order(exposure, "exposure", table), cells),
        None if level is None else checked_level(level),
    )
    finished: dict[int, _Outcome] = {}
    with (
        tqdm(total=genes, unit="gene", disable=not progress) as bar,
        closing(_outcomes(rows, options, executor)) as runs,
    ):
        for first, run in runs:
            finished.update(enumerate(run, first))
            bar.update(len(run))
    names = table.index.copy() if hasattr(table, "columns") else range(genes)
    return TelegraphFits(rows, names, options, [finished[row] for row in range(genes)])
