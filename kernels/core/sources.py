"""A name for the present source of all kernels, wherever that is installed."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import resources
from importlib.resources.abc import Traversable

DIGITS = 12  # hexadecimal ones: two of a thousand versions share them with a chance of 2e-9


def _modules(folder: Traversable) -> Iterator[bytes]:
    """The name and content of all that Python could import, which an editor's lock files and backups are not."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        stem, _, suffix = entry.name.partition(".")
        if not stem.isidentifier() or stem == "__pycache__":
            continue
        if suffix in ("py", "pyc"):
            with suppress(FileNotFoundError):  # a dangling link, or a tool's file that has gone since the listing
                yield entry.name.encode() + entry.read_bytes()
        elif not suffix and entry.is_dir():
            yield from _modules(entry)


def digest_of_sources() -> str | None:
    """It changes with any kernel, in a folder or in a zip archive. None if there is nothing to tell versions by."""
    try:
        contents = list(_modules(resources.files(__name__.rsplit(".", 2)[0])))
    except OSError:
        contents = []
    if not contents and getattr(sys, "frozen", False):  # a bundled program holds its modules itself
        program = os.stat(sys.executable)
        contents = [f"{sys.executable} {program.st_size} {program.st_mtime}".encode()]
    return hashlib.sha256(b"".join(contents)).hexdigest()[:DIGITS] if contents else None


DIGEST = digest_of_sources()
