"""`classify` beside Kraken2 and `deplete` beside minimap2, on real long reads. All run at their defaults."""

from pathlib import Path

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, output
from benchmarks.targets import built

PACBIO_READS = 3000
TAXONOMY = {
    "nodes": "1\t|\t1\t|\tno rank\t|\n2\t|\t1\t|\tspecies\t|\n",
    "names": "1\t|\troot\t|\t\t|\tscientific name\t|\n2\t|\tgenome\t|\t\t|\tscientific name\t|\n",
}


def _unpacked(package: str, pattern: str, name: str, reader: str = "zcat {}") -> str:
    if not Path(name).exists():
        output(f"{reader.format(workloads.packaged(package, pattern)[0])} > making; mv making {name}")
    return name


def _read_sets() -> list[tuple[str, str, str, bool]]:
    """Each has a name, its reads and its genome, and says whether its figures have targets."""
    pacbio = f"tar xzOf {{}} --wildcards '*.fastq' | sed -n 1,{4 * PACBIO_READS}p"
    return [
        (
            "nanoget's BAM",
            _unpacked("python3-nanoget-examples", "alignment.bam.gz", "nanoget_bam.fq", "zcat {} | samtools fastq"),
            f"{workloads.genomes()}/Klebs_HS11286.fa",
            True,
        ),
        (
            "nanoget's FASTQ",
            _unpacked("python3-nanoget-examples", "reads.fastq.gz", "nanoget.fq"),
            workloads.ecoli(),
            True,
        ),
        ("wtdbg2's PacBio", _unpacked("wtdbg2-examples", "*.tar.gz", "pacbio.fq", pacbio), workloads.ecoli(), False),
        (
            "racon's reads",
            _unpacked("racon", "sample_reads.fasta.gz", "racon.fa"),
            _unpacked("racon", "sample_reference.fasta.gz", "lambda.fa"),
            False,
        ),
        (
            "seqkit's cDNA",
            _unpacked("seqkit-examples", "pcs109_5k.fq.gz", "cdna.fq"),
            _unpacked("seqkit-examples", "SIRV_150601a.fasta.gz", "sirv.fa"),
            False,
        ),
    ]


def _index(genome: str) -> obikmer.Index:
    return obikmer.Index(built(f"real_{Path(genome).stem}.idx", genome))


def kraken_database(name: str, genomes: str) -> str:
    """One taxon, of all sequences of some FASTA files. Kraken2's masker is not in its package, so nothing is masked."""
    if not Path(name, "taxo.k2d").exists():
        Path(name, "taxonomy").mkdir(parents=True, exist_ok=True)
        for file, text in TAXONOMY.items():
            Path(name, "taxonomy", f"{file}.dmp").write_text(text)
        output(f'awk \'/^>/ {{print ">s" NR "|kraken:taxid|2"; next}} 1\' {genomes} > library.fa')
        output(f"kraken2-build --add-to-library library.fa --db {name} --no-masking; kraken2-build --build --db {name}")
    return name


def _assigned(index: obikmer.Index, reads: str) -> tuple[int, int]:
    counts = index.classify(reads).counts
    return sum(counts.values()) - counts.get("unclassified", 0), sum(counts.values())


def classify_real(bench: Bench) -> None:
    for name, reads, genome, has_targets in _read_sets():
        ours, total = _assigned(_index(genome), reads)
        database = kraken_database(f"kraken_{Path(genome).stem}", genome)
        theirs = sum(line[0] == "C" for line in output(f"kraken2 --db {database} {reads}").splitlines())
        figures = f"{ours:,} of {total:,}", f"Kraken2 {theirs:,}", 100 * ours / theirs, "%"
        bench.report(f"classify {name}", *figures, least=95 if has_targets else None)
    for other in ("COL", "H1"):
        index = _index(f"{workloads.genomes()}/{other}.fa")
        assigned, total = map(sum, zip(*(_assigned(index, row[1]) for row in _read_sets()[:2]), strict=True))
        job = f"classify nanoget's reads against the unrelated {other}"
        bench.report(job, f"{assigned} of {total:,}", "", 100 * assigned / total, "%", 1)


def _removed(index: obikmer.Index, reads: str) -> set[str]:
    index.deplete(reads, "kept")
    return {match.id for match in index.query(Path(reads))} - {match.id for match in index.query(Path("kept"))}


def deplete_real(bench: Bench) -> None:
    for name, reads, genome, has_targets in _read_sets():
        preset = "map-pb" if "PacBio" in name else "map-ont"
        mapped = {line.split("\t")[0] for line in output(f"minimap2 -x {preset} {genome} {reads}").splitlines()}
        removed = len(mapped & _removed(_index(genome), reads))
        figures = f"{removed:,} of those", f"minimap2 maps {len(mapped):,}", 100 * removed / len(mapped), "%"
        bench.report(f"deplete {name}", *figures, least=95 if has_targets else None)
    host = obikmer.Index(built("chrx.idx", workloads.chrx()))
    results = [host.deplete(reads, "kept") for _, reads, _, _ in _read_sets()]
    lost = sum(result.total - result.written for result in results)
    total = sum(result.total for result in results)
    bench.report("deplete all five with chrx as the host", f"{lost} of {total:,}", "", 100 * lost / total, "%", 0.1)


ROWS = [classify_real, deplete_real]
