"""Tracks regressions, and prints the tables beyond that of `make bench`. docs/performance.md explains each."""

import argparse
import re
import sys
from pathlib import Path

from . import documents, growth, machine, peers, startup
from .sources import BenchError
from .tracking import commands, history

TABLES = {"growth": growth, "peers": peers, "startup": startup}


def _pattern(text):
    try:
        re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None
    return text


def _compare(arguments):
    return commands.compare(arguments.base, arguments.only)


def _counts(arguments):
    return commands.save_counts() if arguments.save else commands.check_counts(arguments.only)


def _history(arguments):
    figure = history.plot(history.read(), arguments.only)
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output)
    print(f"Wrote {arguments.output}")


def _tables(arguments):
    if unknown := [name for name in arguments.more if name not in TABLES]:
        raise BenchError(f"{unknown[0]!r} is none of the tables {', '.join(TABLES)}")
    if arguments.save:
        machine.require_free_blas()
    for name in arguments.command, *arguments.more:
        print(text := f"{TABLES[name].table()}\n\n{machine.sentence(machine.describe())}", end="\n\n")
        if arguments.save:
            documents.save_table(name, text)


def _parser():
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    choices = parser.add_subparsers(dest="command", required=True)
    only = {"default": "", "type": _pattern, "metavar": "PATTERN", "help": "a regular expression in workloads' names"}

    def command(name, run, summary):
        subparser = choices.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(run=run)
        return subparser

    compare = command("compare", _compare, "The working tree against a commit, in counts and in time.")
    compare.add_argument("base", help="any revision")
    compare.add_argument("--only", **only)
    counts = command("counts", _counts, "The working tree against the committed counts.").add_mutually_exclusive_group()
    counts.add_argument("--only", **only)
    counts.add_argument("--save", action="store_true", help="save new counts instead")
    plot = command("history", _history, "A plot of the counts and ratios that the commits saved.")
    plot.add_argument("--only", **only)
    plot.add_argument("--output", type=Path, default=Path("figures/history.png"), help="default: %(default)s")
    for name, module in TABLES.items():
        table = command(name, _tables, module.__doc__)
        table.add_argument("more", nargs="*", metavar="TABLE", help="further tables")
        table.add_argument("--save", action="store_true", help="rewrite them in the docs")
    return parser


def main():
    arguments = _parser().parse_args()
    try:
        return arguments.run(arguments)
    except BenchError as error:
        print(f"python -m bench: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
