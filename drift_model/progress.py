"""How long work tells of its progress."""

from collections.abc import Callable

Show = Callable[[float, str], None]  # Is given the share that is done, and what is being done.


def unseen(share: float, text: str) -> None:
    """For a caller that shows no progress."""
