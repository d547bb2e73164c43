"""A journal on a disk that is full, that fails late, or whose locks are unusual."""

import errno
import fcntl
import gc
import os
import resource
import signal
import struct
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from io import FileIO

import numpy as np
import pytest
from numpy.testing import assert_equal

from sklearn_stochopt import BlindRandomSearch, replicate
from sklearn_stochopt._storage import records


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def make(path):
    settings = {"bounds": [(0, 1)] * 2, "max_evals": 12, "random_state": 0}
    return partial(BlindRandomSearch, asynchronous=True, checkpoint=path, **settings)


def failing(code):
    def fail(*args):
        raise OSError(code, os.strerror(code))

    return fail


@contextmanager
def disk_with_room_for(n_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


CALLS = {
    "tell": lambda opt, X: opt.tell(X[1:], [2.0, None, 4.0]),
    "by id": lambda opt, X: opt.tell(y=[2.0, 3.0], ids=[1, 2]),
    "external": lambda opt, X: opt.tell([[0.5, 0.5]] * 2, [7.0, 7.0], external=True),
    "cancel": lambda opt, X: opt.cancel(X[1:3]),
    "reserve": lambda opt, X: opt.reserve([0.25, 0.25]),
    "correct": lambda opt, X: opt.correct([0], [9.0]),
    "ask": lambda opt, X: opt.ask(2),
}


def begun(opt):
    X = opt.ask(4)
    return opt.tell(X[0], 1.0), X


def assert_same_trials(first, second):
    assert_equal((first.history_, first.pending_), (second.history_, second.pending_))


@pytest.mark.parametrize("room", [0, 30])
@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_met_a_full_disk_can_be_repeated(make, path, name, room):
    call, (opt, X) = CALLS[name], begun(make())
    with disk_with_room_for(path.stat().st_size + room):
        for _ in range(2):
            with pytest.raises(OSError, match="still in memory"):
                call(opt, X)
    call(opt, X)
    unbroken, _ = begun(make(checkpoint=None))
    call(unbroken, X)
    assert_same_trials(opt, unbroken)
    assert_same_trials(make(), unbroken)


@pytest.mark.parametrize("then", ["close", "new optimizer", "repeat in a new one"])
@pytest.mark.parametrize("name", ["tell", "external"])
def test_what_a_full_disk_held_back_is_written_once(make, path, name, then):
    call, (opt, X) = CALLS[name], begun(make())
    with pytest.raises(OSError, match="Make room"), disk_with_room_for(1):
        call(opt, X)
    if then == "close":
        opt.close()
        assert b"4.0" in path.read_bytes() or b"7.0" in path.read_bytes()
    del opt
    gc.collect()
    if then == "repeat in a new one":
        call(make(), X).close()
    assert_same_trials(make(), call(begun(make(checkpoint=None))[0], X))


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("room", [100, 2000, 2150, 2300])
def test_a_fit_on_a_full_disk_loses_nothing(make, room, warm_start, assert_same_run):
    def loss(x):
        calls.append(x)
        return x @ x

    make, calls = partial(make, max_evals=30), []
    opt = make(warm_start=warm_start, on_error="skip")
    with pytest.raises(OSError, match="in memory") as info, disk_with_room_for(room):
        opt.fit(loss)
    assert info.value.errno == errno.EFBIG
    assert 0 < opt.n_evals_ == len(calls) < 15
    assert opt.fit(loss).n_evals_ == len(calls)
    assert_same_run(make().fit(loss), opt)
    assert len(calls) == opt.n_evals_
    assert_same_run(opt, make(checkpoint=None).fit(loss))


SCRIPT = """
import resource, signal, sys
from sklearn_stochopt import BlindRandomSearch

def main():
    opt = BlindRandomSearch(bounds=[(0, 1)], checkpoint=sys.argv[1])
    X, limits = opt.ask(1), resource.getrlimit(resource.RLIMIT_FSIZE)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        opt.tell(X, [52.4])
    finally:
        if sys.argv[2] == "room":
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

main()
"""


@pytest.mark.parametrize("disk", ["room", "full"])
def test_a_script_that_just_ends_writes_the_rest_or_says_so(path, disk):
    command = [sys.executable, "-c", SCRIPT, path, disk]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    assert "Cannot write the journal" in errors
    assert ("are lost" in errors) == (disk == "full")
    losses = BlindRandomSearch(bounds=[(0, 1)], checkpoint=path).history_["loss"]
    assert list(losses) == [52.4] * (disk == "room")


@pytest.mark.parametrize("line_end", [b"\r", b"\r\n"])
@pytest.mark.parametrize("last_line_ends", [False, True])
def test_line_ends_of_another_system_are_no_damage(
    make, path, line_end, last_line_ends
):
    first = make().fit(np.sum).history_["loss"]
    data = path.read_bytes() if last_line_ends else path.read_bytes().rstrip()
    path.write_bytes(data := data.replace(b"\n", line_end))
    assert make(max_evals=16).fit(np.sum).n_evals_ > 12
    assert path.read_bytes().startswith(data)
    assert_equal(make(max_evals=16).history_["loss"][: len(first)], first)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("\n", " ").encode(),
        lambda text: text.replace("\n", "\u2028").encode(),
        lambda text: text.replace("}\n", "}").replace("}{", "}\n{", 1).encode(),
        lambda text: text.encode("utf-16"),
    ],
)
def test_a_journal_that_has_lost_its_lines_is_refused_untouched(make, path, edit):
    make().fit(np.sum)
    path.write_bytes(data := edit(path.read_text()))
    with pytest.raises(ValueError, match="damaged"):
        make(max_evals=16).fit(np.sum)
    assert path.read_bytes() == data


def test_a_failed_fsync_is_an_error_and_its_records_are_written_again(
    make, path, monkeypatch
):
    def lose_the_data(descriptor):
        size = os.fstat(descriptor).st_size
        os.pwrite(descriptor, bytes(size - kept), kept)
        failing(errno.EDQUOT)()

    with make() as opt:
        X = opt.ask(2)
    opt, kept = make(), path.stat().st_size
    with monkeypatch.context() as patch:
        patch.delattr(fcntl, "F_FULLFSYNC", raising=False)
        patch.setattr(os, "fsync", lose_the_data)
        with pytest.raises(OSError, match="quota"):
            opt.tell(X, [1.0, 2.0])
    opt.tell(X, [1.0, 2.0]).close()
    assert list(make().history_["loss"]) == [1.0, 2.0]


@pytest.mark.parametrize("what", ["fsync", "close"])
@pytest.mark.parametrize("job", ["fit", "study"])
def test_a_failure_at_the_very_end_is_an_error(make, tmp_path, monkeypatch, job, what):
    class FailsToClose(FileIO):
        def close(self):
            was_open = not self.closed
            super().close()
            if was_open:
                failing(errno.EIO)()

    def run():
        if job == "fit":
            return make().fit(np.sum).n_evals_
        folder = tmp_path / "study"
        return replicate(make(checkpoint=None), np.sum, 1, checkpoint=folder).n_evals[0]

    with monkeypatch.context() as patch:
        patch.delattr(fcntl, "F_FULLFSYNC", raising=False)
        if what == "fsync":
            patch.setattr(os, "fsync", failing(errno.EIO))
        else:
            patch.setattr(records, "FileIO", FailsToClose)
        with pytest.raises(OSError, match="Input/output error"):
            run()
    assert run() == 12


def test_a_file_system_without_fsync_is_no_error(make, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    assert make().fit(np.sum).n_evals_ == make().n_evals_ == 12


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_is_asked_for_a_full_sync(make, monkeypatch, is_supported):
    calls = []

    def control(file, command, *args):
        if command == 51:
            calls.append("full") if is_supported else failing(errno.ENOTSUP)()

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    make().fit(np.sum)
    assert set(calls) == {"full" if is_supported else "plain"}


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_there_is_a_warning(make, monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    with pytest.warns(UserWarning, match="cannot be locked.*only one process"):
        assert make().fit(np.sum).n_evals_ == 12


def test_the_lock_is_that_of_earlier_releases(make, path):
    with path.open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(RuntimeError, match="in use"):
            make().ask()
    opt, _ = begun(make())
    with path.open("rb") as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    opt.close()


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's range locks")
def test_where_locks_are_mandatory_the_records_stay_readable(make, path, monkeypatch):
    def lock(file, kind, n_bytes):
        request = struct.pack("hhqqi4x", kind, os.SEEK_SET, 0, n_bytes, 0)
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, request)

    def flock_as_on_smb(file, operation):
        lock(file, fcntl.F_UNLCK if operation == fcntl.LOCK_UN else fcntl.F_WRLCK, 0)

    monkeypatch.setattr(fcntl, "flock", flock_as_on_smb)
    writer, _ = begun(make())
    with path.open("rb") as file:
        lock(file, fcntl.F_RDLCK, 10**9)  # it raises if a reader would be kept out
    with pytest.raises(RuntimeError, match="in use"):
        make().ask()
    writer.close()
    assert len(make().ask(1)) == 1
