"""The committed counts."""

import json
from pathlib import Path

from ..sources import ROOT
from .counts import Census, Counts, Instructions

SAVED = ROOT / "bench" / "counts.json"


def save(census: Census, path: Path = SAVED) -> None:
    """One line a workload, so that a commit's diff shows what it changed."""
    lines = [
        f"    {json.dumps(name)}: {json.dumps({**counts.instructions._asdict(), 'allocations': counts.allocations})}"
        for name, counts in census.counts.items()
    ]
    workloads = ",\n".join(lines)
    text = f'{{\n  "setting": {json.dumps(census.setting)},\n  "counts": {{\n{workloads}\n  }}\n}}\n'
    path.write_text(text, encoding="utf-8")


def parse(text: str) -> Census:
    saved = json.loads(text)
    counts = {
        name: Counts(entry["allocations"], Instructions(*(entry[part] for part in Instructions._fields)))
        for name, entry in saved["counts"].items()
    }
    return Census(saved["setting"], counts, {})


def differences(saved: dict[str, str], here: dict[str, str]) -> list[str]:
    """Why counts from the two settings cannot be compared."""
    return [
        f"{name} is {value} here, and was {saved.get(name)}" for name, value in here.items() if value != saved.get(name)
    ]
