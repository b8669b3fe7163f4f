"""Real data and real peers, from Debian packages. A test is skipped where its package is absent."""

import gzip
import re
from pathlib import Path

import numpy as np
import oracle
import pytest
from graph_files import comparable
from helpers import (
    cli,
    counts_in,
    debian_file,
    dna,
    fasta,
    fastq_text,
    info,
    mutated,
    reads_of,
    records,
    require,
    shell,
    table,
)

import obikmer

pytestmark = pytest.mark.slow

UNFILTERED = ["--with-counts", "--no-entropy-filter"]


def ecoli():
    return debian_file("ragout-examples", "references/MG1655-K12.fasta.gz")


def assert_dump_equals_kmc(path, kmc_options, least=1, k=31):
    require("kmc", "kmc_tools")
    cli("index", *UNFILTERED, "-k", k, "--min-count", least, "-o", "idx", path)
    shell(f"""
        kmc -hp -k{k} -t2 -m2 -n64 -ci{least} -cs1000000000 {kmc_options} {path} kmc .
        kmc_tools -hp transform kmc dump -s theirs
        obikmer dump idx | tail -n +2 | tr , '\\t' | LC_ALL=C sort | cmp - theirs
    """)


def test_ecoli_equals_kmc():
    assert_dump_equals_kmc(ecoli(), "-fm")
    assert info("idx")["kmers"] == 4_554_207


@pytest.mark.parametrize("k", [8, 31, 32, 51, 64])
def test_real_reads_equal_kmc(k):
    assert_dump_equals_kmc(debian_file("seqkit-examples", "Illimina1.8.fq.gz"), "-fq", 2, k)


def test_the_graph_of_real_reads_equals_bcalm_at_k_63():
    require("bcalm")
    reads = debian_file("bowtie2-examples", "reads_1.fq.gz")
    shell(
        f"bcalm -in {reads} -kmer-size 63 -abundance-min 1 -nb-cores 1 -minimizer-type 0 -minimizer-size 7 -out theirs"
    )
    cli("index", *UNFILTERED, "-k63", "-p3", "-o", "idx", reads)
    ours = comparable(cli("graph", "--format", "fasta", "idx").out, 63)
    assert ours == comparable(Path("theirs.unitigs.fa").read_text(), 63) and len(ours[1]) > 1000


def test_the_default_filter_on_real_genomes():
    cli("index", "-o", "ecoli", ecoli())
    assert info("ecoli")["kmers"] == 4_553_897 and info("ecoli")["bits_per_kmer"] <= 13.5
    assert "14.0%" in cli("index", "-o", "falciparum", debian_file("smalt-examples", "genome_1.fa.gz")).err
    assert info("falciparum")["kmers"] == 18_199_554


def test_ecoli_unitigs_links_and_counts_equal_bcalm():
    require("bcalm")  # its shorter minimizers only make it faster
    cli("index", "-p0", "--no-entropy-filter", "-o", "idx", ecoli())
    shell(f"bcalm -in {ecoli()} -abundance-min 1 -nb-cores 1 -minimizer-type 0 -minimizer-size 7 -out theirs")
    theirs = sorted(map(oracle.canonical, Path("theirs.unitigs.fa").read_text().splitlines()[1::2]))
    assert sorted(oracle.canonical(unitig) for _, _, unitig in records(cli("unitig", "idx").out)) == theirs
    assert len(theirs) == 2166
    cli("index", *UNFILTERED, "-p6", "-o", "counted", ecoli())
    ours = comparable(cli("graph", "--format", "fasta", "counted").out, 31)
    assert ours == comparable(Path("theirs.unitigs.fa").read_text(), 31) and len(ours[1]) == 6175


@pytest.mark.parametrize(
    ("package", "name"),
    [
        ("any2fasta-examples", "test.gbk.gz"),
        ("seqkit-examples", "nanopore.fq.gz"),
        ("seqkit-examples", "Illimina1.8.fq.gz"),
    ],
)
def test_real_files_equal_a_naive_parse(package, name):
    path = debian_file(package, name)
    text = gzip.decompress(Path(path).read_bytes()).decode()
    if "gbk" in name:
        sequences = [re.sub(r"[\d\s]", "", block) for block in re.findall(r"(?ms)^ORIGIN[^\n]*\n(.*?)^//", text)]
    else:
        sequences = text.splitlines()[1::4]
    cli("index", *UNFILTERED, "--label", "x", "-o", "ours", path)
    cli("index", *UNFILTERED, "--label", "x", "-o", "naive", fasta("naive.fa", sequences))
    assert info("ours")["genomes"] == info("naive")["genomes"]
    unbroken = re.findall("[ACGT]{31,}", " ".join(sequences).upper().replace("U", "T"))
    assert obikmer.Index("ours").spectrum().total == sum(len(piece) - 30 for piece in unbroken) > 10**6


def test_real_histograms_are_read_and_ours_equals_them():
    require("kmc", "jellyfish", "ntcard")
    Path("reads.fq").write_text(fastq_text(reads_of(dna(60_000, 1), 18_000, 100, 0.005, 1)))
    shell("""
        kmc -hp -k31 -t2 -m2 -n64 -ci1 -cs100000 reads.fq kmc . && kmc_tools -hp transform kmc histogram kmc.txt -cx1000
        jellyfish count -m31 -s2M -C -o jf reads.fq && jellyfish histo jf > jellyfish.txt
        ntcard -k31 -p nt reads.fq && ntcard -k31 -o compact.txt reads.fq
    """)
    cli("index", *UNFILTERED, "-o", "idx", "reads.fq")
    ours = cli("spectrum", "idx").out
    assert Path("kmc.txt").read_text().startswith(ours)
    for name in ("kmc.txt", "jellyfish.txt", "nt_k31.hist", "compact.txt"):
        cli("index", "--histogram", name, "--min-count", "auto", "-o", f"{name}.idx", "reads.fq")
        assert info(f"{name}.idx")["kmers"] == pytest.approx(60_000, rel=0.03)
        assert len(counts_in(f"{name}.idx")) < obikmer.Index("idx").spectrum().distinct / 2


def test_distances_equal_simka():
    require("simka")
    names = [f"g{seed}" for seed in range(4)]
    files = [
        fasta(f"{name}.fa", [mutated(dna(5000, 1), 0.01, name)] * n + [dna(900, 2)]) for n, name in enumerate(names, 1)
    ]
    Path("list").write_text(
        "".join(f"{name}: {Path(file).resolve()}\n" for name, file in zip(names, files, strict=True))
    )
    shell("simka -in list -out simka -out-tmp tmp -kmer-size 31 -abundance-min 1 -nb-cores 2")
    cli("index", *UNFILTERED, "--per-file", "-o", "idx", *files)
    for metric, name in (("jaccard", "presenceAbsence_jaccard"), ("bray-curtis", "abundance_braycurtis")):
        theirs = table(gzip.decompress(Path(f"simka/mat_{name}.csv.gz").read_bytes()).decode(), ";")
        ours = obikmer.Index("idx").distances(metric).matrix
        assert np.allclose(ours, [list(map(float, row[1:])) for row in theirs[1:]], rtol=0, atol=1e-6)


def test_screen_equals_mash_screen_with_a_sketch_of_everything():
    require("mash")
    strains = {f"g{seed}": mutated(dna(5000, 1), 0.01, seed) for seed in range(3)}
    files = [fasta(f"{label}.fa", own) for label, own in strains.items()]
    fasta("sample.fa", reads_of(strains["g0"], 400, 100, 0.01, 1) + reads_of(strains["g2"], 90, 100, 0.01, 2))
    theirs = table(shell(f"mash sketch -k 31 -s 10000 -o all {' '.join(files)}; mash screen all.msh sample.fa").out)
    cli("index", "--no-entropy-filter", "--per-file", "-o", "idx", *files)
    ours = {f"{row.genome}.fa": row for row in obikmer.Index("idx").screen("sample.fa", all=True).genomes}
    assert len(theirs) == len(ours) == 3
    for identity, shared, median, _, name, _ in theirs:
        assert (shared, int(median)) == (f"{ours[name].found}/{ours[name].kmers}", ours[name].median_count)
        assert float(identity) == pytest.approx(ours[name].identity, abs=1e-6)


@pytest.mark.parametrize("k", [31, 50])
def test_counts_go_to_kmc_and_jellyfish_and_back(k):
    require("kmc", "kmc_tools", "jellyfish")
    reads = reads_of(dna(3000, 1), 900, 100, 0.01, 1) + [dna(60, 2)] * 300
    Path("reads.fq").write_text(fastq_text(reads))
    shell(f"""
        count() {{ kmc -hp -k{k} -t2 -m2 -n64 -ci1 -cs100000 "$@" .; }}
        count reads.fq db; count -okff reads.fq kmc; kmc_tools -hp transform db dump -s kmc.txt
        jellyfish count -m{k} -s1M -o jf reads.fq; jellyfish dump jf > jf.fa; jellyfish dump -c jf > jf.txt
    """)
    for name in ("kmc.kff", "kmc.txt", "jf.fa", "jf.txt"):
        cli("index", *UNFILTERED, "-p3", *["--from-counts"] * (name != "kmc.kff"), "-o", f"{name}.idx", name)
        assert counts_in(f"{name}.idx") == oracle.count(reads, k)
    for name, advice in (
        ("db", "kmc_tools transform"),
        ("db.kmc_suf", "kmc_tools transform"),
        ("jf", "jellyfish dump"),
    ):
        assert advice in cli("index", "-o", "none", name, status=1).err
    cli("dump", "-o", "ours.kff", "jf.fa.idx")
    shell("""
        kmc_tools -hp transform ours.kff dump -s ours.txt; cmp ours.txt kmc.txt
        kmc_tools -hp simple ours.kff kmc.kff intersect both
        kmc_tools -hp transform both dump -s both.txt; cmp both.txt kmc.txt
    """)
