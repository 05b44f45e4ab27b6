"""How many servers does a trace of requests need? The fitted model's answer, beside Poisson's and a replay.

The CSV file has one row for each request. Its timestamps are numbers, or dates and times in ISO 8601.
"""

import argparse
import codecs
import csv
import datetime
import math
import re
from pathlib import Path

import numpy as np

import fastq as fq

RISKS = np.array([0.1, 0.05, 0.01, 0.001])
SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_rows(path):
    """The rows that hold something, with their line numbers, and the delimiter that splits the last ones evenly."""
    data = Path(path).read_bytes()
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8-sig")
    lines = re.split("\r\n|\r|\n", data.decode(encoding, "replace"))  # timestamps are ASCII in any code page
    if any("\0" in line for line in lines[:5]):
        raise ValueError("this is not a text file in UTF-8; save it as CSV")
    filled = [line for line in lines if line.strip()]
    sample = filled[-20:]
    delimiter = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in sample) > len(sample)), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [field.strip() for field in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")], delimiter


def parse(text, delimiter, date_format):
    """A number or a datetime, or else None."""
    try:
        if date_format:
            return datetime.datetime.strptime(text, date_format)
        if re.match(r"\d{4}[-/]\d\d[-/]\d\d|\d{8}T", text):
            return datetime.datetime.fromisoformat(text.replace("/", "-").replace(" UTC", "Z"))
        return float(text.replace(",", ".") if delimiter == ";" else text)
    except ValueError:
        return None


def find_column(rows, wanted, parser):
    """The position of the timestamps and of the first row of data. A title may stand above the header."""
    if wanted is not None and not wanted.isdigit():
        for k, (_, row) in enumerate(rows):
            if wanted.casefold() in (names := [name.casefold() for name in row]):
                return names.index(wanted.casefold()), k + 1
        raise ValueError(f"no column is named {wanted!r}")
    numeric = (k for k, (_, row) in enumerate(rows) if any(re.fullmatch(r"[-+]?\d[-+\d\s.,:/TZ]*", x) for x in row))
    parsed = (k for k, (_, row) in enumerate(rows) if any(parser(field) is not None for field in row))
    start = min(next(numeric, len(rows)), next(parsed, len(rows)))
    if start == len(rows):
        raise ValueError("no row holds a timestamp; for dates that are not ISO 8601, pass --format")
    header, first = rows[start - 1][1] if start else [], rows[start][1]
    dated = [k for k, field in enumerate(first) if isinstance(parser(field), datetime.datetime)]
    named = [k for k, name in enumerate(header) if re.search(r"time|date|arriv|^ts?$", name, re.IGNORECASE)]
    candidates = [int(wanted) - 1] if wanted else dated or named or [k for k, field in enumerate(first) if field]
    if len(candidates) != 1 or candidates[0] < 0:
        raise ValueError(f"cannot tell which of {header or first} holds the timestamps; pass --column")
    return candidates[0], start


def read_times(path, column=None, unit="s", date_format=None):
    """Seconds since the first request, sorted."""
    rows, delimiter = read_rows(path)
    index, start = find_column(rows, column, lambda text: parse(text, delimiter, date_format))
    if re.fullmatch(r"(grand )?totals?:?|sum:?", rows[-1][1][0], re.IGNORECASE):  # as a spreadsheet adds
        rows.pop()
    values = []
    for line, row in rows[start:]:
        if index >= len(row):
            raise ValueError(f"line {line} has no column {index + 1}")
        if row[index].lower() in MISSING:
            continue
        value = parse(row[index], delimiter, date_format)
        if value in (None, math.inf, -math.inf):
            raise ValueError(f"line {line}: {row[index]!r} is no number or ISO 8601 time; pass --format or --column")
        values.append(value)
    if len({(type(value), getattr(value, "tzinfo", None) is None) for value in values}) != 1:
        raise ValueError("the column must hold only numbers, only times with a zone, or only times without one")
    if isinstance(values[0], float):
        return np.sort(np.subtract(values, min(values))) * SECONDS[unit]
    first = min(values)
    return np.sort([(value - first).total_seconds() for value in values])


def made_up_times(rng):
    """Two hours of requests, whose rate wanders between idle, steady, busy and a rare surge."""
    moves = np.array([[0, 1 / 40, 0, 0], [1 / 60, 0, 1 / 90, 0], [0, 1 / 30, 0, 1 / 90], [0, 0, 1 / 15, 0]])
    load = fq.MarkovChain(moves - np.diag(moves.sum(1)))
    path = fq.ModulatedQueue(load, [0.2, 2, 6, 18], 1).simulate(7200, rng=rng)
    times = path.times[1:][np.diff(path.counts) > 0]
    return times - times[0]


def replay(times, service_time, rng):
    """The share of time with more than 0, 1, ... servers busy, when these arrivals get exponential service times."""
    durations = np.zeros(len(times) + 1)
    for _ in range(min(20, math.ceil(1e6 / len(times)))):
        events = np.concatenate([times, times + rng.exponential(service_time, len(times))])
        order = events.argsort(kind="stable")
        busy = np.where(order < len(times), 1, -1).cumsum()
        durations += np.bincount(busy[:-1], np.diff(events[order].clip(max=times[-1])), len(durations))
    return durations[:0:-1].cumsum()[::-1] / durations.sum()


def draw(path, fit, fitted, poisson, replayed):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    fit.plot(ax=left).set_title("Arrivals")
    reach = np.count_nonzero(replayed)
    right.stairs(replayed[:reach], np.arange(reach + 1) - 0.5, fill=True, color="0.8", label="replay")
    fitted.plot("sf", ax=right, label="fitted model")
    poisson.plot("sf", ax=right, label="Poisson process", linestyle="--")
    right.set(title="Servers", xlabel="servers, n", ylabel="share of time with more than n busy")
    right.set(xlim=(0, fitted.isf(1e-4) + 1), ylim=(1e-4, 1.5))
    figure.savefig(path, dpi=150)


def report(times, service_time, resolution, figure, rng):
    fit = fq.fit_arrivals(times, resolution=resolution)
    fitted = fit.queue(1 / service_time).stationary()
    poisson = fq.fit_arrivals(times, resolution=resolution, states=1).queue(1 / service_time).stationary()
    replayed = replay(times, service_time, rng)
    print(f"{len(times):,} requests in {times[-1]:,.0f} s, with a mean service time of {service_time:g} s")
    print(f"Arrivals a second in the fitted states: {', '.join(f'{rate:.3g}' for rate in fit.arrival_rates)}")
    print(f"\nServers needed; {fitted.mean():.1f} are busy on average")
    print(f"{'enough for':>16}{'Poisson':>10}{'fitted':>10}{'replay':>10}")
    for risk in RISKS:
        servers = poisson.isf(risk), fitted.isf(risk), np.count_nonzero(replayed > risk)
        mark = " *" if risk * times[-1] < 2 * service_time else ""
        print(f"{1 - risk:>8.1%} of time" + "".join(f"{count:>10.0f}" for count in servers) + mark)
    if RISKS[-1] * times[-1] < 2 * service_time:
        print("* the trace is too short to show so rare a load: the fit extrapolates, and the replay cannot")
    if figure:
        draw(figure, fit, fitted, poisson, replayed)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", nargs="?", help="the trace; without one, a trace is simulated")
    parser.add_argument("service_time", nargs="?", type=float, default=10, help="the mean, in seconds (default: 10)")
    parser.add_argument("--column", help="the timestamps' column: its name, or its position from 1")
    parser.add_argument("--unit", choices=SECONDS, default="s", help="of timestamps that are numbers (default: s)")
    parser.add_argument("--format", help="of dates that are not ISO 8601, such as '%%d/%%m/%%Y %%H:%%M:%%S'")
    parser.add_argument("--resolution", type=float, help="a bin's width in seconds (default: half the service time)")
    parser.add_argument("--figure", metavar="PATH", help="draw the fit and the tails (needs matplotlib)")
    options, rng = parser.parse_args(arguments), np.random.default_rng(0)
    if not 0 < options.service_time < math.inf:
        parser.error("service_time must be a positive number of seconds")
    resolution = options.service_time / 2 if options.resolution is None else options.resolution
    try:
        if options.csv is None:
            times = made_up_times(rng)
        else:
            times = read_times(options.csv, options.column, options.unit, options.format)
        report(times, options.service_time, resolution, options.figure, rng)
    except (OSError, ValueError, csv.Error) as error:
        parser.exit(1, f"{options.csv or parser.prog}: {error}\n")


if __name__ == "__main__":
    main(None)
