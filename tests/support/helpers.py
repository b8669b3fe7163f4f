"""Running the command line, and making data for it."""

import contextlib
import csv
import functools
import io
import json
import random
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import oracle
import pytest
from hypothesis import strategies as st

from obikmer.cli.main import run
from obikmer.formats.sequences.parsing import ReadLimits
from obikmer.stages import dereplicate

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, str(ROOT / "bin" / "obikmer")]


@dataclass
class Result:
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()


def cli(*arguments, status=0):
    """Run a command in this process, and require an exit status unless that is None."""
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        found = run([str(argument) for argument in arguments])
    assert status in (None, found), err.getvalue()
    out.flush()
    return Result(found, out.buffer.getvalue(), err.getvalue())


def traced(*arguments, status=0):
    """`cli`, and the most megabytes that Python and numpy held meanwhile."""
    tracemalloc.start()
    try:
        return cli(*arguments, status=status), tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def shell(script, status=0, **options):
    """Run bash, in which `obikmer` is the launcher of this checkout."""
    prelude = f'set -e -o pipefail; obikmer() {{ "{COMMAND[0]}" "{COMMAND[1]}" "$@"; }}\n'
    done = subprocess.run(["bash", "-c", prelude + script], capture_output=True, timeout=120, **options)
    assert done.returncode == status, done.stderr.decode()
    return Result(done.returncode, done.stdout, done.stderr.decode())


@contextlib.contextmanager
def scratch():
    """A fresh working directory, for each example of a property test."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield Path(folder)


def tiny_settings(page):
    return {
        "kernels.arrays.idioms.CACHE_BLOCK": 97,
        "kernels.patterns.presence.DENSE_CELLS": 150,
        "stages.reader.PAGE_LETTERS": max(page, 32),  # a page must hold a k-mer
        "stages.reader.ReadLimits": functools.partial(ReadLimits, 50),
        "store.mphf.lookup.SCAN_WINDOWS": 41,
        "store.tiles.lookup.BLOCK_SUPERKMERS": 7,
        "store.tiles.lookup.BLOCK_PARTITIONS": 3,
        "kernels.superkmers.scan.BLOCK_WINDOWS": 151,
        "kernels.tiles.merging.BLOCK_KMERS": 90,
        "kernels.kmers.minimizers.FEW_KMERS": 3,
        "stages.querying.answers.COVERAGE_VALUES": 100,
        "stages.querying.stretches.PIECE_CELLS": 9,
        "stages.querying.stretches.ROWS_AT_ONCE": 5,
        "stages.querying.long_records.COPY_BYTES": 70,
        "stages.querying.long_records.HELD_BYTES": 200,
        "formats.sequences.files.LETTERS_AT_ONCE": 60,
        "formats.writing.text_arrays.TEXT_BASES": 100,
        "store.scratch.exchange.BUFFER_BYTES": 500,
        "stages.rewrite.POOL_FROM_KMERS": 50,
        "formats.counts.kff_reading.BATCH_KMERS": 23,
        "formats.outputs.assignment_files.BUFFER_BYTES": 300,
        "formats.streams.small_texts.BLOCK_BYTES": 17,
        "formats.streams.small_texts.HELD_BYTES": 40,
        "kernels.comparing.overlaps.BAND_CELLS": 7,
        "kernels.comparing.overlaps.PRODUCT_CELLS": 50,
        "kernels.comparing.overlaps.BLOCK_PAIRS": 30,
        "kernels.kmers.encoding.BLOCK_LETTERS": 256,
        "operations.open_index.LOOKUP_BATCH": 41,
        "pipeline.tracks.SPOOLED_BYTES": 300,
        "stages.dereplicate.CACHE_SUPERKMERS": 500,
        "stages.reader.PROGRESS_BYTES": 500,
        "stages.scatter.BATCH_LETTERS": 700,
        "stages.superkmers.BATCH_LETTERS": 700,
        "stages.superkmers.SLICE_KMERS": 300,
        "stages.superkmers.RECORDS_PER_TEXT": 11,
        "store.binary.files.MAP_FROM_BYTES": 2000,
        "store.binary.files.READ_BYTES": 300,
        "store.memory.SLICE_VALUES": 130,
        "store.tiles.lookup.ENTROPY_TILES": 9,
        "stages.superkmers.TAIL_LETTERS": 45,
        "formats.alignments.mates.WINDOW_LETTERS": 900,
        "stages.scatter.BUFFER_BYTES": 20_000,
        "operations.building.scattering.IN_PROCESS_INPUT_BYTES": 0,
        "operations.page_reading.SPAN_BYTES": 400,
        "compiled.twins.superkmers.CHUNK_WINDOWS": 64,
        "operations.querying.mismatches.BLOCK_WINDOWS": 53,
        "operations.querying.mismatches.BUCKET_KMERS": 100,
        "stages.mismatches.POSITIONS_AT_ONCE": 7,
        "operations.querying.query.MAX_BATCH_LETTERS": page,
    }


@contextlib.contextmanager
def tiny_buffers(page=64):
    """Shrink every buffer and batch, so that small inputs cross all of their borders. Forked workers inherit it."""
    with contextlib.ExitStack() as stack:
        for name, value in tiny_settings(page).items():
            stack.enter_context(mock.patch(f"obikmer.{name}", value))
        yield


def dna(length, seed, letters="ACGT"):
    return "".join(random.Random(seed).choices(letters, k=length))


def mutated(sequence, rate, seed):
    rng = random.Random(seed)
    return "".join(rng.choice("ACGT".replace(base, "")) if rng.random() < rate else base for base in sequence)


def awkward(seed):
    """Plain sequence, a relative of it, tandem repeats, an inverted repeat, and breaks."""
    plain = dna(70, seed)
    parts = [plain, mutated(plain, 0.05, seed), plain[:5] * 9, plain[:17] * 3, "A" * 33, plain[:20]]
    return "".join(parts) + oracle.revcomp(plain[:20]) + "N" + plain[20:] + "NN" + plain[:9]


def long_awkward(seed):
    """The same for k up to 64, with palindromes of every even length."""
    plain = dna(110, seed)
    parts = [plain, mutated(plain, 0.02, seed), plain[:5] * 16, plain[:17] * 6, "A" * 67, "AT" * 35, plain[:40]]
    return "".join(parts) + oracle.revcomp(plain[:40]) + "N" + plain[20:] + "NN" + plain[:9]


def borderline_words(size, count):
    rng = random.Random(size)
    words = []
    for seed in range(count):
        repeat = (dna(rng.randint(1, 14), seed) * size)[:size]
        skewed = dna(size, seed, rng.choice(["AAAAAACGT", "AAAATTTTCG", "AT", "ACG", "ACGT"]))
        words += [mutated(repeat, rng.choice([0, 0.05, 0.15]), seed), skewed]
    return words


def reads_of(genome, count, length, error_rate, seed):
    rng = random.Random(seed)
    starts = [rng.randrange(len(genome) - length + 1) for _ in range(count)]
    reads = [mutated(genome[start : start + length], error_rate, rng.random()) for start in starts]
    return [read if rng.random() < 0.5 else oracle.revcomp(read) for read in reads]


def fasta(path, sequences):
    sequences = [sequences] if isinstance(sequences, str) else sequences
    Path(path).write_text("".join(f">r{number}\n{sequence}\n" for number, sequence in enumerate(sequences)))
    return path


def fastq_text(sequences, suffix=""):
    return "".join(f"@r{n}{suffix}\n{sequence}\n+\n{'I' * len(sequence)}\n" for n, sequence in enumerate(sequences))


def records(text):
    """(id, JSON header, sequence) of each record of our FASTA output."""
    lines = text.split("\n")[:-1]
    heads = [line[1:].split(" ", 1) for line in lines[0::2]]
    return [(name, json.loads(rest), sequence) for (name, rest), sequence in zip(heads, lines[1::2], strict=True)]


def table(text, delimiter="\t"):
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


def dumped(index, *options):
    """{k-mer: {label: value}}, with zeros left out."""
    header, *rows = table(cli("dump", "-t1", *options, index).out, ",")
    found = {row[0]: {k: int(v) for k, v in zip(header[1:], row[1:], strict=True) if v != "0"} for row in rows}
    assert len(found) == len(rows)
    return found


def counts_in(index):
    return {kmer: sum(row.values()) for kmer, row in dumped(index).items()}


def info(index):
    return json.loads(cli("info", "--json", index).out)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def theta_options(theta):
    return ["--no-entropy-filter"] if theta is None else ["--theta", theta]


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"needs {program}")


def debian_file(package, ending):
    try:
        listing = subprocess.run(["dpkg", "-L", package], capture_output=True, text=True).stdout
    except FileNotFoundError:
        listing = ""
    found = [line for line in listing.splitlines() if line.endswith(ending) and Path(line).exists()]
    return found[0] if found else pytest.skip(f"needs the Debian package {package}")


@st.composite
def sequences(draw, seed=None):
    """Pieces of one ancestor on both strands, with homopolymers, tandem repeats, cycles, hairpins and breaks."""
    ancestor = dna(300, draw(st.integers(0, 3)) if seed is None else seed)
    pieces = []
    for _ in range(draw(st.integers(0, 5))):
        start = draw(st.integers(0, 250))
        piece = ancestor[start : start + draw(st.integers(1, 150))]
        unit = piece[: draw(st.integers(1, 7))]
        forms = [piece, piece, oracle.revcomp(piece), mutated(piece, 0.03, start), piece.lower(), "N" + piece]
        forms += [(unit * 80)[:80], piece[:45] * 3, piece + oracle.revcomp(piece), dna(70, start, "AAATTTC")]
        pieces.append(draw(st.sampled_from(forms)))
    return "".join(pieces)


def genomes(low=1, high=4):
    """{label: sequences} of related genomes."""
    lists = st.lists(st.lists(sequences(seed=1), max_size=3), min_size=low, max_size=high)
    return lists.map(lambda found: {f"g{number}": own for number, own in enumerate(found)})


kmer_sizes = st.sampled_from(range(4, 32))
layouts = st.sampled_from(["tiles", "mphf"])
thetas = st.sampled_from([None, 0.6, 0.8])


def minimizer_sizes(k):
    return st.sampled_from(range(3, k, 2))


def written(collection):
    return [fasta(f"{label}.fa", sequences) for label, sequences in collection.items()]


def counted(collection, size, theta=None):
    return {label: oracle.count(sequences, size, theta) for label, sequences in collection.items()}


def estimated(*arguments):
    rows = table(cli("estimate", *arguments).out)
    return {key: value if key == "ploidy_from" else float(value) for key, value in rows}


def superkmers_seen(times):
    """Pretend that each super-kmer that scatter wrote was there many times."""
    original = dereplicate.ScatterFile.read

    def read(file, blocks):
        superkmers = original(file, blocks)
        return type(superkmers)(superkmers.packed, superkmers.counts * times, superkmers.genome_numbers)

    return mock.patch.object(dereplicate.ScatterFile, "read", read)


GENOME = dna(600, 1)
GENOMES = {"a": [dna(400, 1)] * 2, "b": [mutated(dna(400, 1), 0.02, 1)]}
page_sizes = st.integers(32, 200)
