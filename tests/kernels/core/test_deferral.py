import subprocess
import sys
from pathlib import Path

PROGRAM = """
import sys, threading
from fastq import _kernels

assert not [name for name in sys.modules if name.startswith("fastq._kernels.semi_markov.")]
import fastq._kernels.batch.moments  # a module, whose name the family gives to its kernel

start, found = threading.Barrier(8), []

def use(family, name):
    start.wait()
    found.append(callable(getattr(family, name)))

sys.setswitchinterval(1e-6)
uses = [(_kernels.semi_markov, "thin"), (_kernels.batch, "moments")] * 4
threads = [threading.Thread(target=use, args=pair) for pair in uses]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(found.count(True))
"""


def test_a_family_is_read_at_its_first_use_by_any_thread():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("8\n", "")
