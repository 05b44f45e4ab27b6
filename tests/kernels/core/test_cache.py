"""The cache of compiled kernels, as a fresh process finds it."""

import hashlib
import os
import shutil
import sys
import zipfile

import pytest

from tests.processes import ROOT, posix_only, run

# The decorator and its cache, in a package with two kernels that compile at once.
TINY = {
    "__init__.py": "",
    "core/__init__.py": "",
    "family/__init__.py": "",
    "family/callee.py": "from ..core.decorator import kernel\n@kernel(inner=True)\ndef factor(): return 2\n",
    "family/caller.py": (
        "from ..core.decorator import kernel\nfrom .callee import factor\n"
        "@kernel\ndef times(x): return factor() * x\n@kernel\ndef plus(x): return factor() + x\n"
    ),
}
# The superuser is held to the modes of files once it has given up that one of its capabilities.
PROGRAM = """
import ctypes, os, sys
if sys.platform == "linux" and os.geteuid() == 0:
    libc, header, sets = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    sets[0] &= ~2
    sets[1] &= ~2
    assert libc.capset(header, sets) == 0
sys.path.insert(0, {path!r})
from tiny.family import caller
for kernel in map(vars(caller).get, {names!r}.split()):
    print(kernel(5), "loaded" if kernel.stats.cache_hits else "compiled", sep="-")
"""
OTHER = "0123456789ab"  # the digest of another version


@pytest.fixture
def tiny(tmp_path):
    package = tmp_path / "site" / "tiny"
    for name, text in TINY.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    for name in ("cache_folders", "decorator", "loading", "sources"):
        shutil.copy(ROOT / "kernels" / "core" / f"{name}.py", package / "core")
    yield package
    for folder, _, _ in os.walk(tmp_path):
        os.chmod(folder, 0o700)


def ask(package, names="times", path=None, named=""):
    root = package.parents[1]
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(root / "home"))
    return run(PROGRAM.format(path=str(path or package.parent), names=names), root, NUMBA_CACHE_DIR=str(named), **homes)


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o555)


def change_callee(package):
    callee = package / "family" / "callee.py"
    callee.write_text(callee.read_text().replace("2", "30"))


def touch(path, days_ago=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    then = path.stat().st_mtime - days_ago * 86400
    for each in (path, path.parent):
        os.utime(each, (then, then))
    return path


@posix_only
def test_read_only_caches_are_read_and_the_rest_is_saved_elsewhere(tiny, tmp_path):
    if os.geteuid() == 0 and sys.platform != "linux":
        pytest.skip("the superuser can write anywhere")
    named = tmp_path / "named"
    assert ask(tiny, "times") == ["10-compiled"]
    make_read_only(tiny)
    assert ask(tiny, "times plus", named=named) == ["10-loaded", "7-compiled"]
    make_read_only(named)
    assert ask(tiny, "times plus", named=named) == ["10-loaded", "7-loaded"]
    assert ask(tiny, "times plus") == ["10-loaded", "7-compiled"]
    (saved,) = (tmp_path / "home").rglob("*.nbc")
    saved.write_bytes(saved.read_bytes()[:100])
    make_read_only(tmp_path)
    assert ask(tiny, "times plus") == ["10-loaded", "7-compiled"]


def test_a_change_in_a_callee_is_never_stale_and_the_old_version_goes(tiny):
    assert ask(tiny) == ["10-compiled"]
    (old,) = tiny.rglob("*.nbc")
    loose = touch(tiny / "family" / "__pycache__" / f"caller.times_{OTHER}-3.py311.nbi")
    change_callee(tiny)
    assert ask(tiny) == ["150-compiled"]
    assert not old.parent.exists() and not loose.exists()


def test_a_zipped_install_is_never_stale(tiny, tmp_path):
    def zipped():
        with zipfile.ZipFile(tmp_path / "library.whl", "w") as archive:
            for path in tiny.rglob("*.py"):
                archive.write(path, path.relative_to(tiny.parent))
        return archive.filename

    assert ask(tiny, path=zipped()) == ["10-compiled"]
    assert ask(tiny, path=zipped()) == ["10-loaded"]
    change_callee(tiny)
    assert ask(tiny, path=zipped()) == ["150-compiled"]


@posix_only
def test_a_shared_cache_loses_only_what_is_ours_and_long_unused(tiny, tmp_path):
    named, family = tmp_path / "named", tiny / "family"
    ours = named / f"family_{hashlib.sha1(bytes(family)).hexdigest()}"
    stale = [touch(named / f"fastq-{OTHER}" / "a.nbc", 40), touch(ours / f"a.b_{OTHER}-3.py311.1.nbc", 40)]
    kept = [
        touch(named / f"fastq-{OTHER[::-1]}" / "a.nbc", 20),
        touch(ours / f"a.b_{OTHER[::-1]}-3.py311.1.nbc", 20),
        touch(named / "fastq-reads" / "a.nbc", 40),
        touch(named / f"family_{'0' * 40}" / f"a.b_{OTHER}-3.py311.1.nbc", 40),
    ]
    assert ask(tiny, named=named) == ["10-compiled"]
    assert [path for path in stale + kept if path.exists()] == kept

    for name in (".#callee.py", "gone.py"):  # nor do an editor's files count as a new version
        (family / name).symlink_to("someone@somewhere.1234")
    for name in ("#callee.py#", "callee.py~", "._callee.py", ".ipynb_checkpoints/callee.py"):
        touch(family / name)
    assert ask(tiny, named=named) == ["10-loaded"]
