"""Relative distances beside plain ones, and markers with a mismatch beside indexing and minimap2."""

from collections import defaultdict
from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import Bench, Command, output
from benchmarks.targets import index


def _relative(bench: Bench, name: str, inputs: str) -> None:
    index("relative.idx", inputs, "--per-file --with-counts").seconds()
    plain = "obikmer distance -q --metric bray-curtis -o distances.tsv relative.idx"
    bench.race(f"distance --relative of {name}", Command(f"{plain} --relative"), "plain", Command(plain), 2)


def relative_genomes(bench: Bench) -> None:
    _relative(bench, "genomes", workloads.genomes())


def relative_strains(bench: Bench) -> None:
    _relative(bench, "strains", workloads.strains())


def _species() -> dict[str, list[str]]:
    labels = defaultdict(list)
    for path, species in workloads.species().items():
        labels[species].append(workloads.label_of(path))
    return labels


def _markers(ingroup: list[str], mismatches: int) -> Command:
    sets = " ".join(f"--ingroup {label}" for label in ingroup) + " --min-in all --outgroup rest"
    reference = f"{workloads.genomes()}/{ingroup[0]}.fa"
    return Command(f"obikmer markers -q {sets} --mismatches {mismatches} -o markers.fa markers.idx {reference}")


def markers_time(bench: Bench) -> None:
    """E. coli has a long core, and a relative in the outgroup."""
    indexing = index("markers.idx", workloads.genomes(), "--per-file")
    indexing.seconds()
    bench.race("markers --mismatches 1 of E. coli", _markers(_species()["E.Coli"], 1), "index", indexing, 3)


def _aligned_share(ingroup: list[str], mismatches: int) -> tuple[int, float]:
    """The number of markers, and the percentage of them that have any alignment to `outgroup.mmi`."""
    _markers(ingroup, mismatches).seconds()
    count = Path("markers.fa").read_text().count(">")
    alignments = output("minimap2 -t2 -c --secondary=no outgroup.mmi markers.fa").splitlines()
    return count, 100 * len({line.split()[0] for line in alignments}) / count


def markers_aligned(bench: Bench) -> None:
    genomes = Path(workloads.genomes())
    index("markers.idx", genomes.name, "--per-file").seconds()
    for species, ingroup in _species().items():
        outgroup = (str(path) for path in sorted(genomes.iterdir()) if path.stem not in ingroup)
        output(f"cat {' '.join(outgroup)} > outgroup.fa; minimap2 -t2 -d outgroup.mmi outgroup.fa")
        exact, exact_share = _aligned_share(ingroup, 0)
        count, share = _aligned_share(ingroup, 1)
        beside = f"{exact_share:.1f}% of {exact:,} exact ones"
        bench.report(f"markers of {species} that align to the rest", f"{count:,} markers", beside, share, "%")


ROWS = [relative_genomes, relative_strains, markers_time, markers_aligned]
