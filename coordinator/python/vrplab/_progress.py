"""Shows a sweep's progress: as a bar in a notebook or on a terminal, and as a few lines in a log."""

from __future__ import annotations

import html
import shutil
import sys
import time
from typing import Any


class LogReporter:
    min_interval = 30.0

    def __init__(self) -> None:
        self.total = 0
        self._last_drawn = time.monotonic()

    def show(self, finished: int, total: int, line: str) -> None:
        self.total = total
        if time.monotonic() - self._last_drawn >= self.min_interval:
            self._last_drawn = time.monotonic()
            self.draw(finished, line)

    def draw(self, finished: int, line: str) -> None:
        self.note(line)

    def note(self, line: str) -> None:
        if line:
            print(line, file=sys.stderr, flush=True)

    def close(self, is_complete: bool) -> None:
        pass


class QuietReporter(LogReporter):
    def note(self, line: str) -> None:
        pass


class TerminalReporter(LogReporter):
    min_interval = 0.0
    WIDTH = 24

    def draw(self, finished: int, line: str) -> None:
        bar = ("#" * (self.WIDTH * finished // max(self.total, 1))).ljust(self.WIDTH, "-")
        self._replace_line(f"{bar} {line}"[: shutil.get_terminal_size().columns - 1])

    def note(self, line: str) -> None:
        self._replace_line("")
        super().note(line)

    def close(self, is_complete: bool) -> None:
        self._replace_line("")

    def _replace_line(self, text: str) -> None:
        if self.total:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


class NotebookReporter(LogReporter):
    min_interval = 0.25

    def __init__(self, display: Any) -> None:
        super().__init__()
        self._display = display
        self._handle: Any = None

    def draw(self, finished: int, line: str) -> None:
        bar = f'<progress value="{finished}" max="{self.total}"></progress> {html.escape(line)}'
        mime_bundle = {"text/html": bar, "text/plain": line}
        if self._handle is None:
            self._handle = self._display(mime_bundle, raw=True, display_id=True)
        else:
            self._handle.update(mime_bundle, raw=True)

    def close(self, is_complete: bool) -> None:
        if is_complete and self.total:
            self.draw(self.total, f"{self.total}/{self.total} runs")


def progress_reporter() -> LogReporter:
    # Importing IPython is slow, and a notebook has already imported it.
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookReporter(ipython.display.display)
    return TerminalReporter() if sys.stderr and sys.stderr.isatty() else LogReporter()
