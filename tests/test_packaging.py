"""What the build is told to make. Building would need packages from outside the repository."""

import tomllib

from tests.processes import ROOT, run

BUILD = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]


def test_an_editable_install_wins_over_the_cache_files_of_an_earlier_one(tmp_path):
    site = tmp_path / "site-packages"
    (site / "fastq" / "_kernels" / "core" / "__pycache__").mkdir(parents=True)
    (site / "editable.pth").write_text(
        "\n".join(str(ROOT / path) for path in BUILD["targets"]["wheel"]["dev-mode-dirs"])
    )
    program = f"""
        import importlib.util, os, site, sys
        sys.path[:] = [os.path.dirname(os.__file__)]
        site.addsitedir({str(site)!r})
        print(os.path.samefile(importlib.util.find_spec("fastq").origin, {str(ROOT / "fastq" / "__init__.py")!r}))
    """
    assert run(program, tmp_path) == ["True"]


def test_the_sdist_holds_the_library_and_no_part_of_the_tests():
    assert BUILD["only-include"] == ["fastq", "kernels"] and "sdist" not in BUILD["targets"]
