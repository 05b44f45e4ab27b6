"""Threads share laws, and survive a fork."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from fastq._threads import run_tasks
from tests.checks import assert_close
from tests.processes import posix_only, run

Q = np.array([[-3.0, 1, 2], [2, -2, 0], [4, 1, -5]])
ARRIVALS, SERVICE = np.array([[4.0, 0, 1], [1, 2, 3]]), np.array([[1.0, 2, 3], [2, 2, 1]])
CHAIN = fq.MarkovChain(Q)
Queue = fq.SemiMarkovArrivalQueue
GAMMA, CYCLE = fq.Gamma(2.5, 2), [[0, 1], [1, 0]]


def test_tasks_come_back_in_order_and_the_first_failure_is_raised():
    def check(task):
        if task >= 50:
            raise ValueError(task)

    assert run_tasks(abs, range(0, -100, -1), 3) == list(range(100))
    assert run_tasks(abs, [], 3) == []
    with pytest.raises(ValueError, match=r"^50$"):
        run_tasks(check, range(100), 3)


@pytest.mark.parametrize("allowed", [0, 1])
def test_tasks_are_done_where_threads_cannot_start(allowed, monkeypatch):
    starts = [threading.Thread.start] * allowed

    def start(thread):
        if not starts:
            raise RuntimeError("can't create new thread at interpreter shutdown")
        starts.pop()(thread)

    monkeypatch.setattr(threading.Thread, "start", start)
    assert run_tasks(abs, range(0, -100, -1), 4) == list(range(100))


def test_tasks_are_done_while_python_shuts_down():
    program = """
        import atexit, os, threading
        from fastq._threads import run_tasks

        def work(run_tasks=run_tasks, write=os.write):
            write(1, b"%d " % sum(run_tasks(abs, [-1, -2], 2)))

        class Last:
            def __del__(self, work=work):
                work()

        threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()
        atexit.register(work)
        last = Last()
    """
    assert run(program) == ["3", "3", "3"]


@posix_only
def test_a_fork_while_other_threads_hold_every_lock():
    program = """
        import os, signal, threading, time
        import mpmath
        from numba.core.compiler_lock import global_compiler_lock
        import fastq as fq
        from fastq._kernels import semi_markov
        from fastq.durations._variables import rough_quantiles
        from fastq.laws.time import TimeLaw

        inside, done = threading.Semaphore(0), threading.Event()
        properties = [member for member in vars(TimeLaw).values() if hasattr(member, "attrname")]

        def stay(s):
            inside.release()
            done.wait()
            return 1 / (1 + s)

        def compile_something():
            with global_compiler_lock:
                inside.release()
                time.sleep(0.2)

        def ask_property(function):
            properties[0].func = function
            return properties[0].__get__(object.__new__(TimeLaw))

        def in_child(work):
            if not (child := os.fork()):
                signal.alarm(60)
                print(*work(), flush=True)
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0

        def use_all():
            fq.Transform(lambda s: 1 / (1 + s))
            return mpmath.mp.prec, rough_quantiles(abs, -1), ask_property(bool), callable(semi_markov.thin)

        mpmath.mp.prec = 70
        holders = [(fq.Transform, stay), (rough_quantiles, stay, 1), (ask_property, lambda _: stay(1))]
        for function, *arguments in [*holders, (compile_something,)]:
            threading.Thread(target=function, args=arguments, daemon=True).start()
            inside.acquire()
        in_child(use_all)
        done.set()

        with fq.durations._formula.precision(99):  # the thread that forks keeps what it has set
            in_child(lambda: [mpmath.mp.prec])
    """
    assert run(program) == ["70", "1", "True", "True", "99"]


@posix_only
def test_threads_before_and_after_a_fork():
    program = """
        import multiprocessing
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        import fastq as fq

        def mean(load):
            return fq.batch.moments([[-1, 1], [3, -3]], np.tile([0, load], (200_000, 1)), 1, 1)[:, 1].mean().round(9)

        fq.set_num_threads(2)
        print(*ThreadPoolExecutor(3).map(mean, [4, 8, 12]))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(*pool.map(mean, [16, 20]))
    """
    assert run(program) == ["1.0", "2.0", "3.0", "4.0", "5.0"]


@pytest.mark.parametrize("model", ["current", "arrival"])
def test_threads_share_a_joint_law_and_its_marginals(model):
    def ask(law, n):
        return np.r_[law.pmf([n, 8 - n]), law.marginal(n % 2).sf(9 * n), law.cov().ravel()]

    queues = fq.CoupledQueues(CHAIN, ARRIVALS, SERVICE, service=model)
    shared = queues.at_time([0.5, 1])
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(ask, [shared] * 8, range(8)))
    assert_close(together, [ask(queues.at_time([0.5, 1]), n) for n in range(8)], 2e-9)


def environment():
    sojourns = [fq.PhaseType([0, 1], [[-2, 1], [1, -4]]), fq.Empirical([1, 2, 2])]
    return fq.ModulatedQueue(fq.SemiMarkovChain(CYCLE, sojourns), [1, 5], [1, 2])


def wait(*sojourns):
    return fq.ModulatedQueue(fq.SemiMarkovChain(CYCLE, sojourns), [0.1, 0.3], 1).first_arrival(0)


LAWS = {
    "environment": lambda: environment().stationary(),
    "transform": lambda: Queue.renewal(fq.Transform(lambda s: (1 + s) ** -1.5), 1).on_arrival(6),
    "arrivals in time": lambda: Queue.renewal(GAMMA, 0.2).at_time(4),
    "passage": lambda: fq.BirthDeath([2, 1, 3], [0, 4, 1]).passage_time(1, 3),
    "listed first arrival": lambda: wait(fq.Deterministic(0.01), fq.Empirical([0.01, 0.02])),
    "inverted first arrival": lambda: wait(GAMMA, GAMMA),
}


@pytest.mark.parametrize("name", LAWS)
def test_threads_share_a_law(name):
    def ask(law, k):
        return [law.sf(3 * k), law.log_moments(k)[-1]]

    shared, own = LAWS[name](), LAWS[name]()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(ask, [shared] * 8, range(1, 9)))
    assert_allclose(found, [ask(own, k) for k in range(1, 9)], rtol=1e-9)
