"""The workloads' times and errors beside their references: the tables, and the saved ratios."""

import json
import statistics
from pathlib import Path
from typing import NamedTuple

from . import documents

SAVED = Path(__file__).with_name("ratios.json")
HEADLINES = {
    "Markov moments, 4 states, order 10,000": "Log moments to order 10,000, 4 states",
    "Markov moments, 256 states, order 100": "Log moments to order 100, 256 states",
    "semi-Markov moments, 3 states, order 2,000": "Log moments to order 2,000, semi-Markov",
    "probabilities, 2 states, load 20,000": "A whole distribution at load 20,000",
    "semi-Markov probabilities, 3 states, load 200": "A semi-Markov distribution at load 200",
    "passage moments, a million states, order 10": "Log moments of an escape time, a million states",
    "passage distribution function, 1,000 states, 200 times": "The distribution of an escape time, 1,000 states",
    "batch of 20,000 two-state distributions, counts 0 to 100": "20,000 two-state distributions",
}
"""The workloads that the README shows, with their names there."""


class Side(NamedTuple):
    seconds: float
    error: float


class Result(NamedTuple):
    name: str
    target: float | None
    gives_up: str
    fastq: Side
    tuned: Side
    plain: Side | None

    def ratios(self) -> dict[str, float]:
        """How many times as fast as each reference fastq is."""
        sides = {"tuned": self.tuned, "plain": self.plain}
        return {kind: side.seconds / self.fastq.seconds for kind, side in sides.items() if side}

    def cells(self) -> list[str]:
        cells = [documents.duration(self.fastq.seconds), documents.error(self.fastq.error)]
        for side in self.tuned, self.plain:
            cells += (
                [documents.times(side.seconds / self.fastq.seconds), documents.error(side.error)] if side else ["", ""]
            )
        return cells


def save(results: list[Result], machine: dict[str, str], path: Path = SAVED) -> None:
    ratios = {r.name: {kind: float(f"{ratio:.3g}") for kind, ratio in r.ratios().items()} for r in results}
    path.write_text(json.dumps({"machine": machine, "ratios": ratios}, indent=2) + "\n", encoding="utf-8")


def parse(text: str) -> tuple[dict[str, str], dict[str, dict[str, float]]]:
    """The machine and the ratios of any commit's file. The oldest hold plain ratios alone, and name no machine."""
    saved = json.loads(text)
    if "ratios" not in saved:
        return {}, {name: {"plain": ratio} for name, ratio in saved.items()}
    return saved["machine"], saved["ratios"]


def table(results: list[Result]) -> str:
    header = ["Workload", "fastq", "Its error", "Over tuned", "Its error", "Over plain", "Its error", "Target"]
    rows = [[r.name, *r.cells(), documents.times(r.target) if r.target else "", r.gives_up] for r in results]
    return documents.table([*header, "The tuned reference gives up"], rows, last_is_text=True)


def summary(results: list[Result]) -> str:
    tuned = [result.ratios()["tuned"] for result in results]
    low, middle, high = (documents.times(pick(tuned)) for pick in (min, statistics.median, max))
    return (
        f"fastq is ahead of the tuned reference on {sum(ratio > 1 for ratio in tuned)} of {len(tuned)} workloads. "
        f"The ratios run from {low} to {high}, and their median is {middle}."
    )


def headline(results: list[Result]) -> str:
    by_name = {result.name: result for result in results}
    rows = []
    for name, job in HEADLINES.items():
        time, error, ratio, tuned_error, *_ = by_name[name].cells()
        rows.append([job, time, ratio, error, tuned_error])
    header = ["Job", "fastq", "Speed over tuned NumPy", "fastq's error", "NumPy's error"]
    return f"{documents.table(header, rows)}\n\n{summary(results)}"
