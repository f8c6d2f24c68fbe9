"""Threads that share tasks in compiled code, watched through a task that is written in Python."""

import ctypes
import os
import threading
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcq.compiler.dispatch import Board
from hpcq.parallel import cores
from hpcq.parallel.threads import helpers


class Chain:
    """Tasks in a row, of which the odd ones come second. It notes each start and end."""

    def __init__(self, count, threads, work=lambda task, number: time.sleep(0)):
        def task(_result, _error, _argument, task, number):
            self.events.append(("start", task, number))
            work(task, number)
            self.events.append(("end", task, number))

        self.events, self.tasks = [], range(count)
        self.neighbours = [[other for other in (n - 1, n + 1) if other in self.tasks] for n in self.tasks]
        self._function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)(task)
        address = ctypes.cast(self._function, ctypes.c_void_p).value
        self.board = Board([n % 2 for n in self.tasks], self.neighbours, threads, address, 0)

    def run(self, rounds):
        self.events = []
        helpers().run(self.board, self.tasks, rounds)
        return self.events


@settings(max_examples=15)
@given(st.integers(1, 30), st.integers(2, 12), st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_each_task_is_done_once_a_round_and_after_its_neighbours(count, threads, calls):
    chain = Chain(count, threads)
    for rounds in calls:
        events = chain.run(rounds)
        assert sorted(events) == [(e, n, r) for e in ("end", "start") for n in range(count) for r in range(rounds)]
        when = {event: place for place, event in enumerate(events)}
        for task in chain.tasks:
            for number in range(rounds):
                needed = [(task, number - 1), *((other, number - 1 + task % 2) for other in chain.neighbours[task])]
                assert all(when.get(("end", *each), -1) < when["start", task, number] for each in needed)


def test_a_thread_that_is_held_up_stops_only_the_tasks_near_it():
    far_ahead, waits = threading.Event(), []

    def work(task, number):
        if (task, number) == (0, 0):
            waits.append(far_ahead.wait(120))
        if (task, number) == (12, 3):
            far_ahead.set()

    Chain(13, 2, work).run(4)
    assert waits == [True]


def test_helpers_come_back_after_a_pause_and_to_another_board():
    meeting, met = threading.Barrier(3), []

    def work(task, _):
        if task % 2 == 0:
            met.append(meeting.wait(120))

    first, second = Chain(5, 3, work), Chain(5, 3, work)
    for chain, pause in (first, 0), (first, 0.2), (second, 0), (first, 0):
        time.sleep(pause)
        chain.run(1)
    assert len(met) == 12


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_gets_helpers_of_its_own():
    parents = helpers()
    parents.each(lambda seat: None, 2)
    if (child := os.fork()) == 0:
        seats = []
        if helpers() is not parents:
            helpers().each(seats.append, 2)
        os._exit(len(seats))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


def test_a_seat_keeps_its_thread_and_its_error_reaches_the_caller():
    first, second = {}, {}
    for seen in first, second:
        helpers().each(lambda seat, seen=seen: seen.update({seat: threading.get_ident()}), 4)
    assert first == second
    assert len(set(first.values())) == 4
    with pytest.raises(ZeroDivisionError):
        helpers().each(lambda seat: 1 / (seat - 2), 4)


def test_neighbouring_seats_share_a_numa_node(tmp_path, monkeypatch):
    for node, mask in enumerate(["0000000f,0000000f", "000000f0,000000f0", "00000000,00000000"]):
        (tmp_path / f"node{node}").mkdir()
        (tmp_path / f"node{node}" / "cpumap").write_text(mask + "\n")
    monkeypatch.setattr(cores, "MEMORY_NODES", tmp_path)
    monkeypatch.setattr(cores, "my_seat", lambda: cores.Seat("here", frozenset([*range(8), 32, 33])))
    near, far = {0, 1, 2, 3, 32, 33}, {4, 5, 6, 7}
    assert [cores.cores_of_seat(seat, 10) for seat in range(10)] == [near] * 6 + [far] * 4
    assert cores.cores_of_seat(5, 6) is None


def test_shared_items_are_each_done_once_and_their_errors_reach_the_caller():
    done = []
    helpers().share(done.append, range(50), 3)
    assert sorted(done) == list(range(50))
    with pytest.raises(IndexError):
        helpers().share(lambda item: done.append([][item]), range(50), 3)
