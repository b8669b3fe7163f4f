"""Speed, memory, size and accuracy, each beside its peer. ScatterFile `python -m benchmarks --help`."""

from obikmer.cli.startup import load_numpy

load_numpy()  # as the command does, for the rows that run the library in this process
