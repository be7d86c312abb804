"""One call of the program. coordinator/src/cli/python.rs is the other end."""

from __future__ import annotations

import contextlib
import json
import os
import selectors
import subprocess
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from vrplab._binary import binary, environment
from vrplab._json import to_strict_json, without_none
from vrplab._progress import QuietReporter, progress_reporter

INTERRUPTED = 130


class Error(Exception):
    """A call of vrplab failed. The message is the one that the command line prints."""

    __module__ = "vrplab"


def _lines(*pipes: IO[bytes]) -> Iterator[tuple[object, str]]:
    """Yields each line with its pipe, as soon as the line arrives."""
    with selectors.DefaultSelector() as selector:
        for pipe in pipes:
            selector.register(pipe, selectors.EVENT_READ, bytearray())
        while selector.get_map():
            for key, _ in selector.select():
                if not (chunk := os.read(key.fd, 1 << 16)):
                    selector.unregister(key.fileobj)
                key.data.extend(chunk)
                if b"\n" not in chunk:
                    continue
                *complete, key.data[:] = key.data.split(b"\n")
                yield from ((key.fileobj, line.decode(errors="replace")) for line in complete)


def call(
    name: str,
    arguments: dict[str, Any],
    flags: Sequence[str] = (),
    quiet: bool = False,
    on_row: Callable[[list[Any]], None] | None = None,
) -> tuple[Any, list[list[Any]]]:
    """Returns the answer and its rows, and shows the program's progress and notes while it waits.

    With `on_row`, each row goes there as it arrives, and is not kept.
    """
    try:
        request = (to_strict_json({name: without_none(arguments)}) + "\n").encode()
    except TypeError as error:
        raise Error(error) from None
    except ValueError:
        raise Error("vrplab takes no number that is infinite or NaN") from None
    process = subprocess.Popen(
        [binary(), "python-call", *flags],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment(),
        # Ctrl-C must reach only Python, which passes it on.
        start_new_session=True,
    )
    assert process.stdin and process.stdout and process.stderr
    reporter = QuietReporter() if quiet else progress_reporter()
    rows: list[list[Any]] = []
    notes: list[str] = []
    result: dict[str, Any] = {}
    try:
        # A program that refuses its flags has already exited, and has printed why.
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(request)
            process.stdin.flush()
        for pipe, line in _lines(process.stdout, process.stderr):
            if pipe is process.stderr:
                notes.append(line)
                reporter.note(line)
            elif isinstance(message := json.loads(line), list):
                (on_row or rows.append)(message)
            elif "progress" in message:
                reporter.show(*message["progress"])
            else:
                result = message
        process.wait()
    except KeyboardInterrupt:
        # The program now stores the finished runs. A second Ctrl-C does not wait for that.
        process.terminate()
        for pipe, line in _lines(process.stdout, process.stderr):
            if pipe is process.stderr:
                reporter.note(line)
        process.wait()
        raise KeyboardInterrupt from None
    finally:
        process.kill()
        with contextlib.suppress(BrokenPipeError), process:
            reporter.close(is_complete="answer" in result)
    if "answer" in result:
        return result["answer"], rows
    raise Error(result.get("error") or _error_message(notes, process.returncode))


def _error_message(notes: list[str], status: int) -> str:
    errors = [note.removeprefix("error: ") for note in notes if note.startswith("error: ")]
    if errors:
        return errors[-1]
    return "vrplab was told to stop" if status == INTERRUPTED else f"vrplab ended with the status {status}"
