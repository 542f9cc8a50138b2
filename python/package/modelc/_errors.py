"""What is raised and warned of. Each message is the command line's, with the place in the spec."""

import warnings


class ModelError(Exception):
    """The base of modelc's errors."""


class InputError(ModelError, ValueError):
    """The spec, the data or the request is wrong, or a file cannot be read or written."""


class ComputationError(ModelError, RuntimeError):
    """The computation failed: a blow-up, say."""


class ModelWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: list[str], depth: int) -> None:
    """`depth` counts the package's own frames above this one, so that the warning points at the user's line."""
    for message in messages:
        warnings.warn(message.removeprefix("warning: "), ModelWarning, stacklevel=depth + 2)
