"""The errors obikmer raises on purpose. Each holds one message, so it crosses processes intact."""


class ObikmerError(Exception):
    """Base of every error below."""


class ObikmerWarning(UserWarning):
    """The work goes on, but its result may not be what was meant."""


class UsageError(ObikmerError, ValueError):
    """An argument is out of range, or conflicts with another one or with the index."""


class InputError(ObikmerError):
    """An input file is missing, broken or of the wrong kind."""


class StoreError(ObikmerError):
    """An index is missing, damaged, too new, or being written by someone else."""


class ResourceError(ObikmerError):
    """The work does not fit the memory budget or shared memory, or needs a package that is not installed."""


class WorkerError(ObikmerError):
    """A worker process died, or raised something that could not be sent back."""
