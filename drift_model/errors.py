"""The failures a user can act on. The command line prints them without a traceback."""


class InputError(ValueError):
    """A file or setting is wrong. The message names the file, the place and the cause."""


class InfeasibleError(RuntimeError):
    """This car cannot do what was asked. The message says where and why."""


class SetupError(RuntimeError):
    """Something the machine needs is missing. The message gives the fix."""


def install_extra(extra: str) -> str:
    """The fix for a missing extra. Not by the package's name, which is not ours on PyPI."""
    return f"run pip install '.[{extra}]' in the checkout"
