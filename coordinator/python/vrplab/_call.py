"""Calls of the program. coordinator/src/cli/python.rs is the other end."""

from __future__ import annotations

import contextlib
import json
import os
import selectors
import subprocess
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

from vrplab._binary import binary, environment
from vrplab._json import PathLike, to_strict_json, without_none
from vrplab._progress import QuietReporter, progress_reporter

INTERRUPTED = 130

Row = list[Any]


class Error(Exception):
    """A call of vrplab failed. The message is the one that the command line prints."""

    __module__ = "vrplab"


def _request(name: str, arguments: dict[str, Any]) -> bytes:
    try:
        return (to_strict_json([os.getcwd(), {name: without_none(arguments)}]) + "\n").encode()
    except TypeError as error:
        raise Error(error) from None
    except ValueError:
        raise Error("vrplab takes no number that is infinite or NaN") from None


class _Process:
    """The program. It ends after one request, unless that is `open`."""

    def __init__(self, flags: Sequence[str]) -> None:
        self.process = subprocess.Popen(
            [binary(), "python-call", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment(),
            # Ctrl-C must reach only Python, which passes it on.
            start_new_session=True,
        )
        assert self.process.stdout and self.process.stderr
        self.selector = selectors.DefaultSelector()
        for pipe in (self.process.stdout, self.process.stderr):
            self.selector.register(pipe, selectors.EVENT_READ, bytearray())

    def _lines(self, waits: Callable[[], bool] = lambda: True) -> Iterator[tuple[bool, str]]:
        """Yields each line as soon as it arrives, and whether it is a note."""
        while self.selector.get_map() and (ready := self.selector.select(None if waits() else 0)):
            for key, _ in ready:
                if not (chunk := os.read(key.fd, 1 << 16)):
                    self.selector.unregister(key.fileobj)
                key.data.extend(chunk)
                if b"\n" not in chunk:
                    continue
                *complete, key.data[:] = key.data.split(b"\n")
                yield from ((key.fileobj is self.process.stderr, line.decode(errors="replace")) for line in complete)

    def ask(self, request: bytes, stays: bool, quiet: bool, on_row: Callable[[Row], None]) -> Any:
        """Returns the answer, and shows the program's progress and notes while it waits."""
        assert self.process.stdin
        reporter = QuietReporter() if quiet else progress_reporter()
        notes: list[str] = []
        result: dict[str, Any] = {}
        try:
            # A program that refuses its flags has already exited, and has printed why.
            with contextlib.suppress(BrokenPipeError):
                self.process.stdin.write(request)
                self.process.stdin.flush()
            for is_note, line in self._lines(lambda: not (stays and result)):
                if is_note:
                    notes.append(line)
                    reporter.note(line)
                elif isinstance(message := json.loads(line), list):
                    on_row(message)
                elif "progress" in message:
                    reporter.show(*message["progress"])
                else:
                    result.update(message)
            if not (stays and result):
                self.process.wait()
        except KeyboardInterrupt:
            self.stop(reporter.note)
            raise KeyboardInterrupt from None
        finally:
            if not (stays and result):
                self._release()
            reporter.close(is_complete="answer" in result)
        if "answer" in result:
            return result["answer"]
        raise Error(result.get("error") or _error_message(notes, self.process.returncode))

    def stop(self, on_note: Callable[[str], None] = lambda _: None) -> None:
        """Lets the program store the finished runs. A second Ctrl-C does not wait for that."""
        try:
            self.process.terminate()
            for is_note, line in self._lines():
                if is_note:
                    on_note(line)
            self.process.wait()
        finally:
            self._release()

    def _release(self) -> None:
        self.process.kill()
        with contextlib.suppress(BrokenPipeError), self.process:
            self.selector.close()


def _error_message(notes: list[str], status: int) -> str:
    errors = [note.removeprefix("error: ") for note in notes if note.startswith("error: ")]
    if errors:
        return errors[-1]
    return "vrplab was told to stop" if status == INTERRUPTED else f"vrplab ended with the status {status}"


class OpenDatabase(os.PathLike[str]):
    """A database whose calls all go to one process, which keeps its coordinator and its workers."""

    _by_path: ClassVar[weakref.WeakValueDictionary[str, OpenDatabase]] = weakref.WeakValueDictionary()

    def __init__(self, db: PathLike, workers: int | None) -> None:
        self._process: _Process | None = None
        self._path, self._owner = os.path.abspath(os.path.expanduser(db)), os.getpid()
        self._flags, self._lock = _flags(self._path, workers), threading.RLock()
        if (other := self._by_path.get(self._path)) and other._process:
            raise Error(f"this Python has another Lab open on {db}; call its `close`, or use `with`")
        self._process = self._open()
        self._by_path[self._path] = self

    def __del__(self) -> None:
        self.close()

    def __fspath__(self) -> str:
        return self._path

    def _open(self) -> _Process:
        process = _Process(self._flags)
        try:
            process.ask(_request("open", {}), stays=True, quiet=True, on_row=print)
        except Error:
            process.stop()
            raise
        return process

    def lock(self) -> threading.RLock:
        """Whoever holds it makes several calls with no other thread's between them."""
        if os.getpid() != self._owner:
            raise Error("a Lab serves only the process that made it; give each process a Lab with its own database")
        return self._lock

    def ask(self, request: bytes, quiet: bool, on_row: Callable[[Row], None]) -> Any:
        with self.lock():
            if self._process is None:
                raise Error("this Lab is closed")
            # Ctrl-C ends the process.
            if self._process.process.poll() is not None:
                self._process.stop()
                self._process = self._open()
            return self._process.ask(request, True, quiet, on_row)

    def close(self) -> None:
        process, self._process = self._process, None
        if process and os.getpid() == self._owner:
            # A call in another thread ends, and frees the lock.
            process.process.terminate()
            with self._lock:
                process.stop()


def _flags(db: PathLike | None, workers: int | None) -> list[str]:
    database = [] if db is None else [f"--db={os.path.expanduser(db)}"]
    return database + ([] if workers is None else [f"--workers={workers}"])


def call(
    name: str,
    arguments: dict[str, Any],
    db: PathLike | None = None,
    workers: int | None = None,
    quiet: bool = False,
    on_row: Callable[[Row], None] | None = None,
) -> tuple[Any, list[Row]]:
    """Returns the answer and its rows. With `on_row`, each row goes there as it arrives, and is not kept."""
    request, rows = _request(name, arguments), list[Row]()
    if isinstance(db, OpenDatabase):
        return db.ask(request, quiet, on_row or rows.append), rows
    return _Process(_flags(db, workers)).ask(request, False, quiet, on_row or rows.append), rows
