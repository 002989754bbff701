"""Threads keep the order, stop promptly, and show one progress bar."""

import _thread
import io
import sys
import threading
import time

import pytest
import tqdm.auto

from skarma._utils.parallel import map_in_threads, progress


def test_results_keep_their_order_and_threads_overlap():
    barrier = threading.Barrier(2, timeout=30)
    assert map_in_threads(lambda k: (barrier.wait(), k * k)[1], range(6), 2, "") == [
        k * k for k in range(6)
    ]


def test_the_earliest_error_is_raised_even_if_it_comes_last():
    second_failed = threading.Event()

    def fail(k):
        second_failed.set() if k else second_failed.wait(30)
        raise KeyError(k)

    with pytest.raises(KeyError, match="0"):
        map_in_threads(fail, range(2), 2, "")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work(n_jobs):
    begun, before = [], set(threading.enumerate())

    def work(k):
        begun.append(k)
        if k == 3:
            _thread.interrupt_main()
        time.sleep(0.005)

    with pytest.raises(KeyboardInterrupt):
        map_in_threads(work, range(5000), n_jobs, "")
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
    assert len(begun) < 2500


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_one_bar_at_a_terminal_and_none_elsewhere(n_jobs, monkeypatch):
    ticks = []

    def bar(items, description, *_, **__):
        return (ticks.append(description) or item for item in items)

    def run():
        return map_in_threads(lambda k: list(progress([k], 1, "inner")), range(4), n_jobs, "outer")

    monkeypatch.setattr(tqdm.auto, "tqdm", bar)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    run()
    assert not ticks
    stream.isatty = lambda: True
    run()
    assert ticks == ["outer"] * 4
