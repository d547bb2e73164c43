"""Ctrl-C that never leaves a run half updated."""

import signal
import threading
from typing import Any, Self


class InterruptGuard:
    """Holds Ctrl-C back while `holding`; a second one always gets through."""

    def __init__(self) -> None:
        self.holding = True
        self.held = False
        self._installed = False

    def __enter__(self) -> Self:
        on_main = threading.current_thread() is threading.main_thread()
        if on_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, exc_type: Any, *_: Any) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.held and exc_type is None:
            raise KeyboardInterrupt

    def _handle(self, *_: Any) -> None:
        if self.held or not self.holding:
            raise KeyboardInterrupt
        self.held = True

    def release(self) -> None:
        """Enter a stretch that is safe to interrupt, such as a call of the loss."""
        self.holding = False
        if self.held:
            raise KeyboardInterrupt
