"""Prints the tables that are not tracked for regressions: ``python -m bench growth peers startup``."""

import argparse

from . import documents, growth, peers, startup

TABLES = {"growth": growth.table, "peers": peers.table, "startup": startup.table}


def main():
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--save", action="store_true", help="rewrite them in the docs")
    arguments = parser.parse_args()
    for name in arguments.tables:
        print(text := TABLES[name](), end="\n\n")
        if arguments.save:
            documents.save_table(name, text)


if __name__ == "__main__":
    main()
