"""A copy of the library as a commit or the working tree has it, in which worker processes run the workloads.

Both sides of a comparison run from such a copy, with the working tree's workloads. So they differ in the library alone,
and editing files during a run does not disturb it.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..sources import ROOT, BenchError, digest, git

_LIBRARY = ("fastq", "kernels")
_WORKLOADS = ("bench", "tests/twins")
_STORE = ROOT / ".benchmarks" / "compiled"
_MOST_STORED = 8  # versions of the kernels; each takes minutes to compile, and some tens of MB to keep


class Worker:
    """A process of ``bench.tracking.worker``, which answers one line of JSON with another."""

    def __init__(self, command: Sequence[str], folder: Path, environment: Mapping[str, str]) -> None:
        self._messages = tempfile.TemporaryFile("w+")  # noqa: SIM115 (closed on exit)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._messages}
        self._process = subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()
        self._messages.close()

    def ask(self, request: str, *arguments: object):
        self._process.stdin.write(json.dumps([request, *arguments]) + "\n")
        self._process.stdin.flush()
        if answer := self._process.stdout.readline():
            return json.loads(answer)
        status = self._process.wait()
        self._messages.seek(0)
        asked = " ".join(map(str, (request, *arguments)))
        raise BenchError(f"a worker ended with status {status} during `{asked}`:\n{self._messages.read()[-2000:]}")

    def prepare(self, names: Sequence[str], where: str) -> None:
        """Workloads that ran in another process, so that an error can only be due to ``where`` this one runs."""
        for name in names:
            if error := self.ask("prepare", name):
                raise BenchError(f"{name!r} fails {where}: {error}")


class Snapshot:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def worker(self, settings: Mapping[str, str] | None = None, under: Sequence[str] = ()) -> Worker:
        """A fresh process with these environment variables, run by the command ``under``."""
        environment = {**os.environ, **(settings or {}), "PYTHONPATH": str(self.folder)}
        for name in "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE":  # compiled code stays in the copy, beside its source
            environment.pop(name, None)
        return Worker([*under, sys.executable, "-m", "bench.tracking.worker"], self.folder, environment)


def resolve(revision: str) -> str:
    """The short hash of the commit."""
    try:
        return git("rev-parse", "--short", "--verify", "--end-of-options", f"{revision}^{{commit}}").decode().strip()
    except BenchError:
        raise BenchError(f"{revision!r} names no commit of this repository") from None


def _copy(names: Sequence[str], source: Path, folder: Path) -> None:
    for name in names:
        shutil.copytree(source / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))


@contextmanager
def _compiled_before(folder: Path) -> Iterator[None]:
    """Bring back what was compiled for these very kernels, and keep what is compiled now.

    It is kept as one archive that is replaced whole, so that runs may overlap. The kernels' sources go along, since
    numba may compare their times of change.
    """
    stored = _STORE / f"{digest(folder / 'kernels')}.tar"
    with suppress(FileNotFoundError), tarfile.open(stored) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        archive.extractall(folder)
    try:
        yield
    finally:
        _STORE.mkdir(parents=True, exist_ok=True)
        with tarfile.open(partial := _STORE / folder.name, "w") as archive:
            for name in "kernels", "bench/workloads/__pycache__":
                if (folder / name).is_dir():
                    archive.add(folder / name, name)
        partial.replace(stored)
        for old in sorted(_STORE.glob("*.tar"), key=os.path.getmtime)[:-_MOST_STORED]:
            old.unlink(missing_ok=True)


@contextmanager
def snapshot(revision: str | None = None) -> Iterator[Snapshot]:
    """Of a commit, or of the working tree."""
    with tempfile.TemporaryDirectory(prefix="fastq-bench-") as temporary:
        folder = Path(temporary).resolve()
        if revision is None:
            _copy(_LIBRARY, ROOT, folder)
        else:
            zipfile.ZipFile(io.BytesIO(git("archive", "--format=zip", revision, *_LIBRARY))).extractall(folder)
        _copy(_WORKLOADS, ROOT, folder)
        with _compiled_before(folder):
            yield Snapshot(folder)
