"""`deplete`, and the mates and the output of BAM. samtools reads what we write."""

import gzip
import random
from pathlib import Path

import oracle
import pysam
import pytest
from helpers import (
    cli,
    debian_file,
    dna,
    fasta,
    fastq_text,
    reads_of,
    require,
    scratch,
    shell,
    table,
    tiny_buffers,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import obikmer

HOST = dna(20_000, "host")
SIMPLE = "AAAATTTAAATATATTTTAAGATAATTAGAC"
TAGS = "MM:Z:C+m?,0,1;\tML:B:C,250,3\tRG:Z:run1"


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    path = tmp_path_factory.mktemp("host") / "idx"
    obikmer.build(path, obikmer.Sample("host", sequences=["TTAGGG" * 50 + HOST, SIMPLE]))
    return path


def left(*arguments):
    return cli("deplete", *arguments).out.splitlines()[1::2]


@pytest.mark.parametrize(("length", "error_rate"), [(150, 0.005), (5000, 0.1), (15_000, 0.001)])
def test_the_defaults_suit_each_kind_of_read(host, length, error_rate):
    others = [dna(length, seed) for seed in range(10)]
    result = cli("deplete", host, fasta("s.fa", reads_of(HOST, 20, length, error_rate, 1) + others))
    assert result.out.splitlines()[1::2] == others
    assert result.err == "wrote 10 of 30 records; 20 were the host's, and 0 without a usable k-mer were dropped\n"


@pytest.mark.parametrize("page", [64, 1 << 20])
def test_one_match_is_enough_unless_it_is_simple_and_alone(host, page):
    assert 0.6 < oracle.entropy(SIMPLE) < 0.7
    simple, telling = (dna(500, 1) + "N" + kmer for kmer in (SIMPLE, HOST[100:131]))
    with tiny_buffers(page):
        assert left(host, fasta("s.fa", [simple, telling, SIMPLE + "ACG"])) == [simple]
        assert left("--min-kmers", 1, host, "s.fa") == []
        assert len(left("--min-kmers", 2, host, "s.fa")) == 3


@pytest.mark.parametrize("options", [["-k13", "-m7"], ["--approx"]])
def test_chance_matches_remove_nothing(options):
    cli("index", *options, "-o", "idx", fasta("host.fa", HOST))
    others = [dna(length, seed) for seed in range(30) for length in (150, 8000)]
    assert left("idx", fasta("s.fa", others + reads_of(HOST, 20, 5000, 0.03, 1))) == others
    assert len(left("--min-kmers", 1, "idx", "s.fa")) < 40


def test_an_index_that_matches_everything_is_refused():
    cli("index", "-k11", "-m5", "-o", "idx", fasta("host.fa", dna(150_000, 1)))
    assert "larger k" in cli("deplete", "idx", "host.fa", status=2).err


def test_reads_without_a_usable_kmer_are_counted_and_told(host):
    unjudged = ["TTAGGG" * 20, HOST[:30], "N" * 100]
    Path("s.fq").write_text(fastq_text([*unjudged, HOST[:100], dna(100, 1)]))
    index = obikmer.Index(host)
    with pytest.warns(obikmer.ObikmerWarning, match="3 of 5 records have no usable k-mer.*were dropped"):
        assert index.deplete("s.fq", "out.fq") == obikmer.Depletion(total=5, written=1, host=1, unjudged=3)
    with pytest.warns(obikmer.ObikmerWarning, match="may be the host's"):
        assert index.deplete("s.fq", "out.fq", keep_unjudged=True) == obikmer.Depletion(5, 4, 1, 3)
    with pytest.warns(obikmer.ObikmerWarning, match="written unjudged"):
        assert index.extract("s.fq", "out.fq", invert=True).unjudged == 3
    result = cli("deplete", host, fasta("ordinary.fa", ["G" * 150] + [dna(150, seed) for seed in range(30)]))
    assert "warning" not in result.err and "1 without a usable k-mer" in result.err


def test_either_mate_removes_a_pair(host):
    reads, mates = [HOST[:99], dna(99, 1), dna(99, 2), "N" * 99], [dna(99, 3), HOST[:99], dna(99, 4), dna(99, 5)]
    cli("deplete", "--mate", fasta("2.fa", mates), "-o", "a.fa", "--mate-output", "b.fa", host, fasta("1.fa", reads))
    assert [Path(name).read_text().split()[1::2] for name in ("a.fa", "b.fa")] == [reads[2:], mates[2:]]


def alignments(seed, count):
    """SAM lines in the order of their names, and the names that have no sequence of the host."""
    rng, lines, clean = random.Random(seed), [], set()
    for number in range(count):
        flags = rng.choice([[99, 147], [99, 147], [83, 163], [77, 141], [73], [137], [0], [16]])
        from_host = [rng.random() < 0.3 for _ in flags]
        clean |= set() if any(from_host) else {f"r{number}"}
        for flag, is_host in zip(flags, from_host, strict=True):
            start, length = rng.randrange(19_000), rng.choice([60, 60, 700])
            bases = HOST[start : start + length] if is_host else dna(length, rng.random())
            for extra, part in [(0, bases), *rng.choice([[], [], [(0x800, bases[:20])], [(0x100, "*")]])]:
                place = f"h\t{rng.randrange(1, 19_000)}\t60\t{20 if extra else length}M"
                lines.append(f"r{number}\t{flag | extra}\t{place}\t*\t0\t0\t{part}\t*\tNM:i:{number}")
    return lines, clean


def bam(path, lines, header="@HD\tVN:1.6\n@SQ\tSN:h\tLN:20000\n@RG\tID:run1\n"):
    Path("in.sam").write_text(header + "".join(f"{line}\n" for line in lines))
    pysam.samtools.view("--no-PG", "-b", "-o", path, "in.sam", catch_stdout=False)
    return path


def viewed(path):
    require("samtools")
    return shell(f"samtools quickcheck -u {path}; samtools view --no-PG -h {path}").out.splitlines()


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(0, 150), st.booleans(), st.sampled_from([300, 1 << 20]))
def test_mates_are_judged_as_one_wherever_they_lie(host, seed, count, by_position, page):
    lines, clean = alignments(seed, count)
    with scratch(), tiny_buffers(page):
        source = bam("in.bam", sorted(lines, key=lambda line: int(line.split()[3])) if by_position else lines)
        cli("deplete", "-o", "out.bam", host, source)
        assert viewed("out.bam") == [line for line in viewed(source) if line[0] == "@" or line.split()[0] in clean]
        titles = cli("deplete", host, source).out.splitlines()[0::4]
        everything = shell("samtools fastq out.bam").out.splitlines()[0::4]
        assert sorted(titles) == sorted(everything)
        pairs = [title for title in titles if title.endswith("/2") and title[:-1] + "1" in titles]
        assert all(titles[titles.index(title) - 1] == title[:-1] + "1" for title in pairs)
        rows = table(cli("classify", host, source).out)[1:]
        assert sorted(row[0].split("/")[0] for row in rows) == sorted(f"r{number}" for number in range(count))


def test_the_order_of_a_bam_file_does_not_depend_on_the_batches(host):
    lines, _ = alignments(1, 200)
    source = bam("in.bam", random.Random(1).sample(lines, len(lines)))
    outputs = []
    for page in (100, 5000):
        with tiny_buffers(page):
            outputs.append(cli("deplete", host, source).out)
    assert outputs[0] == outputs[1] != ""


@pytest.mark.parametrize("suffix", ["fq", "bam"])
def test_a_lone_mate_never_puts_two_outputs_out_of_step(host, suffix):
    rows = [("a", 77), ("a", 141), ("lone", 141), ("b", 77), ("b", 141)]
    source = bam("in.bam", [f"{name}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{dna(50, name)}\t*" for name, flag in rows])
    options = ["-o", f"1.{suffix}", "--mate-output", f"2.{suffix}", host, source]
    assert "1 read(s) have no mate" in cli("deplete", *options).err
    assert "warning" not in cli("deplete", "--single-output", f"s.{suffix}", *options).err
    texts = [shell(f"samtools fastq {n}.bam").out if suffix == "bam" else Path(f"{n}.fq").read_text() for n in "12s"]
    assert [text.split()[0::4] for text in texts] == [["@a/1", "@b/1"], ["@a/2", "@b/2"], ["@lone/2"]]
    assert cli("extract", "--invert", "--interleaved", host, source).out.count("@") == 5


def test_tags_stay_in_bam_and_their_loss_is_told(host):
    lines = [f"r{n}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\t{TAGS}" for n, bases in enumerate([dna(99, 1), HOST[:99]])]
    source = bam("in.bam", lines)
    assert "warning" not in shell(f"gzip < {source} | obikmer deplete -o out.bam {host} -").err
    assert viewed("out.bam") == viewed(source)[:-1]
    assert gzip.decompress(Path(source).read_bytes()).startswith(gzip.decompress(Path("out.bam").read_bytes()))
    for path in (source, "in.sam"):
        assert "modified bases" in cli("extract", host, path).err
    assert "will not hold alignments" in cli("extract", "-o", "x.bam", host, "in.sam").err
    assert "every output or none" in cli("extract", "-o", "x.bam", "--mate-output", "x.fq", host, source, status=2).err
    in_qualities = bam("q.bam", ["r\t4\t*\t0\t0\t*\t*\t0\t0\tACGTA\tnn{dL"])
    assert "modified" not in cli("extract", host, in_qualities).err


def test_a_cut_bam_file_leaves_no_output(host):
    data = gzip.decompress(Path(bam("in.bam", alignments(1, 20)[0])).read_bytes())
    Path("cut.bam").write_bytes(gzip.compress(data[:-9]))
    assert "cut short" in cli("deplete", "-o", "out.bam", host, "cut.bam", status=1).err
    assert not Path("out.bam").exists()


@pytest.mark.slow
def test_real_nanopore_reads(host):
    """minimap2 maps 329 of these 371 reads to E. coli."""
    reads = debian_file("python3-nanoget-examples", "reads.fastq.gz")
    obikmer.build("coli", debian_file("ragout-examples", "references/MG1655-K12.fasta.gz"))
    assert 0.95 * 329 <= obikmer.Index("coli").deplete(reads, "out.fq").host <= 329
    assert obikmer.Index(host).deplete(reads, "out.fq").host == 0
