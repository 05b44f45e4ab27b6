"""The repository's files: where they are, what git holds of them, and a name for a folder's contents."""

import hashlib
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


class BenchError(Exception):
    """A command cannot do what was asked. The message says why, and needs no traceback."""


def git(*arguments: str, root: Path = ROOT) -> bytes:
    done = subprocess.run(["git", "-C", root, *arguments], capture_output=True)
    if done.returncode:
        raise BenchError(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


def digest(folder: Path) -> str:
    """Changes whenever a Python file in the folder does."""
    hashed = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        hashed.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return hashed.hexdigest()[:12]
