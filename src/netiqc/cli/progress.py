"""Progress on standard error, shown only once the work has turned out to be long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from netiqc.cli.printing import printable, warn
from netiqc.progress import PROVED, Progress, silent

BAR_AFTER = 2.0
"""Seconds before a terminal gets a bar."""
LINE_EVERY = 20.0
"""Seconds between two lines of progress in a file or a pipe."""


@contextmanager
def progress_display(quiet: bool) -> Iterator[Progress]:
    """A callback for the library. A thread shows its last report, so that long steps tick too."""
    if quiet or sys.stderr is None:
        yield silent
        return
    display = _Display()
    thread = threading.Thread(target=display.show, daemon=True)
    thread.start()
    try:
        yield display.report
    finally:
        display.done.set()
        thread.join()


class _Display:
    def __init__(self) -> None:
        self.state: tuple[str, float | None] = ("starting", None)
        self.best = ""
        self.done = threading.Event()
        self.started = time.monotonic()

    def report(self, stage: str, fraction: float | None) -> None:
        if stage.startswith(PROVED):
            self.best = f", {stage}"
            return
        self.state = stage, None if fraction is None else min(max(0.0, fraction), 1.0)

    def show(self) -> None:
        if not sys.stderr.isatty():
            while not self.done.wait(LINE_EVERY):
                stage, fraction = self.state
                share = "" if fraction is None else f" {fraction:.0%}"
                warn(f"{stage}{share}{self.best} ({self._elapsed()})")
        elif not self.done.wait(BAR_AFTER):
            with suppress(OSError):
                self._draw_bar()

    def _draw_bar(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        console = Console(file=sys.stderr)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            while not self.done.is_set():
                stage, fraction = self.state
                row = Table.grid(padding=(0, 1))
                bar = ProgressBar(None if fraction is None else 1, fraction or 0, width=30)
                row.add_row(bar, Text(self._elapsed()), Text(printable(stage + self.best)))
                live.update(row, refresh=True)
                self.done.wait(0.2)

    def _elapsed(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        return f"{minutes}:{seconds:02}"
