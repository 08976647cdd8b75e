import io
import threading

from psigrid._cli.status import Status
from psigrid.solvers import progress
from psigrid.solvers.parallel import Workers


def test_time_left_is_shown_and_grows_while_one_run_is_slow(capsys):
    now = [0.0]
    status = Status(lambda: now[0])
    status.report("Sweep", 100, 400, False)
    for now[0], done in [(1, 100), (5, 100), (20, 200), (21, 200), (60, 200), (61, 400), (100, 400)]:
        status.report("Sweep", done, 400, False)
        status.tick()
    assert capsys.readouterr().err.splitlines() == [
        "Sweep: 100 of 400 in 5 s, time left not yet known",
        "Sweep: 200 of 400 in 20 s, about 40 s left",
        "Sweep: 200 of 400 in 60 s, about 2 min left",
        "Still working after 2 min.",
    ]


def test_on_a_terminal_a_note_takes_the_place_of_the_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    status = Status(iter(range(0, 100, 5)).__next__)
    status.report("Sweep", 1, 2, False)
    status.tick()
    status.say("A note.")
    _, bar, blank, note = terminal.getvalue().split("\r")
    assert bar.startswith("[######......] Sweep") and blank == " " * len(bar) and note == "A note.\n"


class Ticks:
    def __init__(self):
        self.seen = threading.Event()

    def tick(self):
        self.seen.set()


def double(_, task):
    return 2 * task


def test_the_clock_ticks_unasked_and_is_not_running_when_workers_start(monkeypatch):
    from psigrid.solvers import parallel

    threads, real = [threading.active_count()], parallel.local_pool
    monkeypatch.setattr(
        parallel, "local_pool", lambda *a: threads.append(threading.active_count()) or real(*a)
    )
    with progress.listening(ticks := Ticks()), Workers(None, 2, None) as workers:
        assert list(workers.map(double, [1, 2, 3], in_order=True)) == [2, 4, 6]
        ticks.seen.clear()
        assert ticks.seen.wait(30)
    assert threads[1] <= threads[0]
