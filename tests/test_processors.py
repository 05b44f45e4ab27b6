"""The default number of threads."""

import os

import pytest

import fastq as fq
from fastq import _processors
from tests.processes import run


@pytest.mark.parametrize(
    ("numba", "openmp", "quota", "expected"),
    [
        (None, None, None, 8),
        ("3", None, None, 3),
        (None, " 4,2", None, 4),
        ("6", "1", None, 6),
        ("99", None, None, 8),
        ("6", None, 2, 2),
        (None, None, 99, 8),
        *[(odd, "5", None, 5) for odd in ("", "0", "-1", "2.5", "many")],
        ("0", "auto", None, 8),
    ],
)
def test_the_least_limit_holds(numba, openmp, quota, expected, monkeypatch):
    variables = {"NUMBA_NUM_THREADS": numba, "OMP_NUM_THREADS": openmp}
    monkeypatch.setattr(os, "environ", {name: value for name, value in variables.items() if value is not None})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_processors, "cpu_quota", lambda: quota)
    assert fq.get_num_threads() == expected


V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "root", "system", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "250000 100000"}, 3),
        ("0::/", "/", V2, {"cpu.max": "1000 100000"}, 1),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, None),
        ("0::/pod/box", "/", V2, {"pod/cpu.max": "200000 100000", "pod/box/cpu.max": "400000 100000"}, 2),
        ("0::/", "/", V2, {"cpu.max": "5 0"}, None),
        ("0::/", "/", V2, {"cpu.max": ""}, None),
        ("3:cpuset:/\n2:cpu,cpuacct:/job", "/", V1, version_1(".", "-1") | version_1("job", "400000"), 4),
        ("2:cpu,cpuacct:/docker/box", "/docker/box", V1, version_1(".", "150000"), 2),
        ("2:cpu,cpuacct:/docker/box/job", "/docker/box", V1, version_1("job", "100000"), 1),
        ("2:cpu,cpuacct:/", "/", V1, version_1(".", "-1"), None),
        ("nonsense", "/", V2, {}, None),
    ],
)
def test_quotas_of_control_groups(group, root, system, files, expected, tmp_path):
    mounts = f"1 0 8:1 / / rw - ext4 /dev/root rw\n2 1 0:30 {root} {tmp_path} rw shared:9 - {system}"
    for name, text in {"cgroup": group, "mountinfo": mounts, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _processors.cpu_quota(tmp_path) == expected
    assert _processors.cpu_quota(tmp_path / "no such system") is None


def test_settings_under_which_numba_does_not_work():
    program = """
        import os
        import fastq as fq
        print(fq.get_num_threads(), os.environ["NUMBA_NUM_THREADS"])
        try:
            fq.telegraph(1, 3, 40).stationary().mean()
        except RuntimeError as error:
            print(error)
    """
    said = " ".join(run(program, NUMBA_NUM_THREADS="0", OMP_NUM_THREADS="1", NUMBA_DISABLE_JIT="1"))
    assert said.startswith("1 0 fastq does not support NUMBA_DISABLE_JIT")
