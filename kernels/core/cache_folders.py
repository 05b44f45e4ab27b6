"""Where compiled kernels are kept, and for how long. Each version of the sources has a folder of its own."""

import functools
import hashlib
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from numba.core import config
from numba.misc.appdirs import user_cache_dir

from .sources import DIGEST, DIGITS

_KERNELS = Path(__file__).absolute().parent.parent
_IN_TREE = _KERNELS / "__pycache__"
_ANY_DIGEST = "[0-9a-f]" * DIGITS
_LOOSE_FILES = f"*_{_ANY_DIGEST}-*.nb[ic]"  # as fastq 0.1.0 writes them, in numba's folder for each family
_UNUSED_SECONDS = 31 * 86400  # a version in a shared place is given up after this: a monthly job keeps its own


class Folders(NamedTuple):
    """Where to look for a kernel, and where to save one."""

    readable: list[Path]
    writable: Path | None


def _places() -> list[Path]:
    """numba's three, in its order. The user's is a relative path where there is no home."""
    named = [Path(config.CACHE_DIR).absolute()] if config.CACHE_DIR else []
    users = Path(user_cache_dir("numba", appauthor=False))
    return [*named, _IN_TREE, *([users] if users.is_absolute() else [])]


def _can_write(folder: Path) -> bool:
    """Only a try can tell. It also renews the folder's time of change, which marks its version as being in use."""
    try:
        (probe := folder / uuid.uuid4().hex).touch()
        probe.unlink()
    except OSError:
        return False
    return True


@functools.cache
def folders() -> Folders:
    """The first folder that can be written is read, and so is any that cannot, such as that of a container's image.

    A later one that can be written stays unread, so that a new ``NUMBA_CACHE_DIR`` gives a checkout a cold start.
    """
    readable, writable = [], None
    for folder in (place / f"fastq-{DIGEST}" for place in _places()):
        if writable is None:
            with suppress(OSError):
                folder.mkdir(parents=True)
        if not _can_write(folder):
            readable.append(folder)
        elif writable is None:
            readable.append(writable := folder)
    return Folders(readable, writable)


def _loose_files(place: Path) -> list[Path]:
    """Those of this install alone: numba names a shared place's folders for the path of the source."""
    families = [path.parent for path in _KERNELS.glob("*/__init__.py")]
    if place == _IN_TREE:
        homes = [family / "__pycache__" for family in families]
    else:
        homes = [place / f"{family.name}_{hashlib.sha1(bytes(family)).hexdigest()}" for family in families]
    return [path for home in homes for path in home.glob(_LOOSE_FILES)]


def _last_use(path: Path) -> float:
    """Where the system keeps times of reading, they show the users who cannot write."""
    files = path.iterdir() if path.is_dir() else [path]
    return max([path.stat().st_mtime, *(file.stat().st_atime for file in files)])


@functools.cache
def remove_stale_versions() -> None:
    """Once in a process. Beside the sources, any other version is stale; elsewhere, another install may be using it."""
    for place in _places():
        with suppress(OSError):
            for path in [*place.glob(f"fastq-{_ANY_DIGEST}"), *_loose_files(place)]:
                with suppress(OSError):  # it is another user's, or another process was quicker
                    unused = place == _IN_TREE or time.time() - _last_use(path) > _UNUSED_SECONDS
                    if unused and path.name != f"fastq-{DIGEST}":
                        shutil.rmtree(path) if path.is_dir() else path.unlink()
