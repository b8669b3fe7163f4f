"""Every accepted form of a sequence file gives the same records."""

from pathlib import Path

import oracle
import pytest
from helpers import cli, counts_in, dna, fasta, fastq_text, scratch, tiny_buffers
from hypothesis import given, settings
from hypothesis import strategies as st
from sequence_files import INDEX, dialects, read_back


@settings(max_examples=5 * settings().max_examples)
@given(dialects(), st.sampled_from([1, 2, 3, 17, 64, 500, 1 << 20]), st.sampled_from([80, 1 << 20]))
def test_every_dialect_gives_the_same_records(dialect, block, line):
    sequences, data = dialect
    with scratch():
        Path("in").write_bytes(data)
        found, text = read_back("in", block, line)
        assert found == sequences
        Path("again").write_bytes(text)
        assert read_back("again", 1 << 20)[0] == sequences


@given(st.lists(dialects(), min_size=1, max_size=3), st.integers(1, 2))
def test_mixed_files_index_to_the_oracles_kmers(files, threads):
    with scratch(), tiny_buffers():
        for number, (_, data) in enumerate(files):
            Path(f"{number}.txt").write_bytes(data)
        cli(*INDEX[:1], *INDEX[2:], "-t", threads, *sorted(Path().glob("*.txt")))
        assert counts_in("idx") == oracle.count([sequence for sequences, _ in files for sequence in sequences], 11)


@pytest.mark.slow
def test_records_longer_than_any_buffer():
    unit = dna(1000, 1)
    Path("long.fq").write_text(fastq_text([dna(60_000, 2)]))
    fasta("line.fa", unit * 18_000)
    cli(*INDEX, "long.fq", "line.fa")
    found = counts_in("idx")
    assert found.keys() == oracle.count([unit * 2, dna(60_000, 2)], 11).keys()
    assert sum(found.values()) == 18_000_000 - 10 + 60_000 - 10
