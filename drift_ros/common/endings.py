"""The ways in which a process is told to end: a signal, or nobody left to read its output."""

import os
import select
import signal
import sys

_HARMLESS = {signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH}
_UNCATCHABLE = {signal.SIGKILL, signal.SIGSTOP}
# After a real fault a handler would return to the same instruction for ever. Blocked, these still
# end a process that has faulted, but wait to be noticed when they were only sent.
_FAULTS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL}
ENDING_SIGNALS = frozenset(signal.valid_signals() - _HARMLESS - _UNCATCHABLE - _FAULTS)


class Endings:
    """Notes whatever would otherwise end or suspend this process, so that it can end in order.

    A signal that is being ignored, as under nohup, stays so unless it is among those `insisted` on.
    Create it before any thread, since threads inherit which signals are blocked.
    """

    def __init__(self, insisted: frozenset[int] = frozenset()) -> None:
        self._due = False
        for number in ENDING_SIGNALS:
            if number in insisted or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: self.request())
        signal.pthread_sigmask(signal.SIG_BLOCK, _FAULTS)
        self._console = Console()

    def request(self) -> None:
        self._due = True

    def due(self) -> bool:
        return self._console.closed() or self._due or not _FAULTS.isdisjoint(signal.sigpending())


class Console:
    """Standard output and error, which close with a terminal, an SSH connection or a parent."""

    def __init__(self) -> None:
        self._poll = select.poll()
        self._closed = False
        for descriptor, stream in ((1, sys.__stdout__), (2, sys.__stderr__)):
            if stream:
                self._poll.register(descriptor, 0)  # Errors and hang-ups are always reported.

    def closed(self) -> bool:
        """From then on, what is written there is dropped, so that writing cannot fail."""
        for descriptor, _ in self._poll.poll(0):
            self._closed = True
            self._poll.unregister(descriptor)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), descriptor)
        return self._closed
