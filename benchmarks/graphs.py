"""The compacted de Bruijn graph, beside BCALM. BCALM takes minutes, so it is timed once."""

from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info
from benchmarks.targets import UNFILTERED, index

COMPLEMENTS = bytes.maketrans(b"ACGT", b"TGCA")


def unitigs_of(path: str, k: int = 31) -> list[tuple[bytes, list[bytes], int]]:
    """Each unitig with its LN and KC and its number of links. A cycle may open anywhere, so it loses its bases."""
    lines = Path(path).read_bytes().splitlines()
    found = []
    for title, bases in zip(lines[0::2], lines[1::2], strict=True):
        canonical = b"" if bases[: k - 1] == bases[1 - k :] else min(bases, bases.translate(COMPLEMENTS)[::-1])
        found.append((canonical, title.split()[1:3], title.count(b" L:")))
    return sorted(found)


def _race(bench: Bench, name: str, inputs: str, files: list[Path]) -> None:
    Path("bcalm.txt").write_text("".join(f"{path.resolve()}\n" for path in files))
    theirs = Command(f"bcalm -in bcalm.txt -kmer-size 31 -abundance-min 1 -nb-cores 2 -out {name}").seconds()
    graph = Command("obikmer graph -q -o graph.fa graph.idx")
    indexing = index("graph.idx", inputs, f"--with-counts {UNFILTERED}")
    (seconds,) = bench.medians(Command(f"{indexing.line}; {graph.line}", indexing.fresh))
    agree(f"the graph of {name}", unitigs_of("graph.fa") == unitigs_of(f"{name}.unitigs.fa"), True)
    bench.report(f"index {name}, then graph", f"{seconds:.1f} s", f"BCALM {theirs:.0f} s", seconds / theirs, "x", 0.3)
    allowed = 400 + 6 * info("graph.idx")["kmers"] / 2**20
    bench.report(f"graph of {name}: peak memory", "", "", graph.peak_megabytes(), " MB", round(allowed))


def graph_genomes(bench: Bench) -> None:
    _race(bench, "genomes", workloads.genomes(), sorted(Path(workloads.genomes()).iterdir()))


def graph_chrx(bench: Bench) -> None:
    _race(bench, "chrx", workloads.chrx(), [Path(workloads.chrx())])


def coloured_genomes(bench: Bench) -> None:
    index("colours.idx", workloads.genomes(), "--per-file").seconds()
    plain = Command("obikmer graph -q -o graph.gfa colours.idx")
    coloured = Command("obikmer graph -q --colours graph.Rtab -o graph.gfa colours.idx")
    bench.race("graph --colours of genomes", coloured, "plain", plain, 2)


def coloured_wide(bench: Bench) -> None:
    index("colours.idx", workloads.wide(), "--per-file").seconds()
    allowed = round(400 + 6 * info("colours.idx")["kmers"] / 2**20)
    for name, option in (("--colours", "--colours - -o graph.gfa"), ("--format pyseer", "--format pyseer")):
        graph = Command(f"obikmer graph -q {option} colours.idx > /dev/null")
        peak = graph.peak_megabytes()
        bench.report(f"graph {name} of wide: peak memory", f"{graph.seconds():.1f} s", "", peak, " MB", allowed)


ROWS = [graph_genomes, graph_chrx, coloured_genomes, coloured_wide]
