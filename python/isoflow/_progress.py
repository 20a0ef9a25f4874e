"""One line on standard error, which a terminal or a notebook overwrites."""

import sys
import time
from collections.abc import Callable

# None shows the line for a long run where someone is watching. A function takes (done, total).
Progress = bool | Callable[[int, int], object] | None


class ProgressLine:
    def __init__(self, wanted: Progress, may_overwrite: bool = True) -> None:
        self.wanted = wanted
        self.may_overwrite = may_overwrite
        self.next_reminder = 30
        self.started = time.monotonic()
        self.width = 0

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)

    def is_watched(self) -> bool:
        is_long = self.may_overwrite and time.monotonic() - self.started > 1
        return is_long and bool(sys.stderr) and (sys.stderr.isatty() or "ipykernel" in sys.modules)

    def show(self, compiling: bool, done: int, total: int) -> None:
        if callable(self.wanted):
            if not compiling:
                self.wanted(done, total)
        elif self.is_watched() if self.wanted is None else self.wanted:
            doing = "compiling, once" if compiling else f"{done / total:.0%} of {total:,} members"
            text = f"isoflow: {doing}, {time.monotonic() - self.started:.0f} s so far"
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = max(self.width, len(text))
        elif compiling and self.wanted is None:
            self.remind()

    def remind(self) -> None:
        """A long compilation would look like a hang in a batch job's log."""
        if sys.stderr and time.monotonic() - self.started > self.next_reminder:
            text = (
                f"isoflow: after {self.next_reminder} s, still compiling (once; it is then cached)"
            )
            print(text, file=sys.stderr, flush=True)
            self.next_reminder += min(self.next_reminder, 120)
