"""Measure obikmer beside its peers, and check that their answers agree. Prints Markdown.

Usage:
  benchmarks [--work DIR] [--runs N] [ROW...]

A ROW is one of those below, a group of them, or all. The default is the group targets.

Options:
  --work DIR  Workloads and indexes go here; allow 60 GB [default: benchmarks/work].
  --runs N    Timed runs of each command, alternating with its peer [default: 3].

Rows:
"""

import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from docopt import docopt

from benchmarks import (
    accuracy,
    comparisons,
    deep_reads,
    graphs,
    inputs,
    kmer_sizes,
    many_genomes,
    profiles,
    real_reads,
    samples,
    scale,
    shapes,
    targets,
)
from benchmarks.measure import Bench
from benchmarks.workloads import require_packages

GROUPS = {
    "targets": targets.ROWS,
    "depth": deep_reads.ROWS,
    "scale": scale.ROWS,
    "shapes": shapes.ROWS,
    "collections": many_genomes.ROWS,
    "graphs": graphs.ROWS,
    "comparisons": comparisons.ROWS,
    "sizes": kmer_sizes.ROWS,
    "samples": samples.ROWS,
    "profiles": profiles.ROWS,
    "inputs": inputs.ROWS,
    "real": real_reads.ROWS,
    "accuracy": accuracy.ROWS,
}


def main() -> int:
    rows = {row.__name__: row for group in GROUPS.values() for row in group}
    listing = "".join(f"  {name}: {', '.join(row.__name__ for row in group)}\n" for name, group in GROUPS.items())
    arguments = docopt(__doc__ + listing)
    known = {name: [row] for name, row in rows.items()} | GROUPS | {"all": list(rows.values())}
    if unknown := set(arguments["ROW"]) - set(known):
        sys.exit(f"unknown rows {sorted(unknown)}; see --help")
    peers = require_packages()
    Path(arguments["--work"]).mkdir(parents=True, exist_ok=True)
    os.chdir(arguments["--work"])
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    kernels = os.environ.setdefault("OBIKMER_KERNELS", "numpy")  # the rows of the extra [fast] say so
    cpus = sorted(os.sched_getaffinity(0))[:2]
    os.sched_setaffinity(0, cpus)
    ours = ", ".join(f"{name} {version(name)}" for name in ("obikmer", "numpy", "numba", "sshash"))
    print(f"{len(cpus)} cores of {platform.machine()}; Python {platform.python_version()}, {ours}; {peers}")
    print(f"OBIKMER_KERNELS={kernels}\n")
    print("| job | obikmer | beside | result | target | met |\n|---|---|---|---|---|---|", flush=True)
    bench = Bench(int(arguments["--runs"]))
    for name in arguments["ROW"] or ["targets"]:
        for row in known[name]:
            row(bench)
    return 0


if __name__ == "__main__":
    sys.exit(main())
