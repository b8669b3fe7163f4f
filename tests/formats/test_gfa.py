"""GFA 1 as an input."""

from pathlib import Path

import pytest
from helpers import cli, dna, dumped, fasta, mutated
from sequence_files import INDEX, read_back

SEGMENTS = [f"S\t1\t{dna(90, 1)}\n", f"S\tutg 2\t{dna(300, 2).lower()}\tLN:i:300\txx:Z:{'ACGT' * 40}\n", "S\tS\tA\n"]
OTHERS = ["# a comment\nH\tVN:Z:1.0\n", "L\t1\t+\tS\t-\t0M\n\n", f"P\tpath\t{'1+,' * 90}S-\t*\nA\tutg\t0\t+\tr\n"]


@pytest.mark.parametrize("block", [1, 7, 64, 1 << 20])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("longest_line", [40, 1 << 20])
def test_the_records_are_the_segments(block, line_end, longest_line):
    text = "".join(other + segment for other, segment in zip(OTHERS, SEGMENTS, strict=True))
    Path("in.gfa").write_bytes(text.replace("\n", line_end).encode())
    sequences, texts = read_back("in.gfa", block, longest_line)
    assert sequences == [segment.split()[-1 if number != 1 else 3] for number, segment in enumerate(SEGMENTS)]
    assert texts.decode() == "".join(SEGMENTS).replace("\n", line_end)


def test_our_own_graph_holds_the_kmers_of_its_index():
    cli("index", "-o", "idx", fasta("a.fa", [dna(900, 1), mutated(dna(900, 1), 0.02, 1)]))
    Path("folder").mkdir()
    cli("graph", "-o", "folder/a.gfa.gz", "idx")
    assert "warning" not in cli("index", "--label", "a", "-o", "again", "folder").err
    assert dumped("again") == dumped("idx")


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("H\tVN:Z:2.0\nS\t1\t4\tACGT\n", 1, "line 2: expected S, a name and a sequence"),
        ("S\t1\t4\tACGT\n", 1, "GFA 2"),
        ("S\t1\tACGT\nS\t2\n", 1, "line 2: expected S"),
        ("S\t1\tACGT\n>r\nACGT\n", 1, "line 2: expected a line of GFA"),
        ("S\t1\t*\tLN:i:4\n", 0, "'1' has no sequence"),
        ("H\tVN:Z:1.0\n", 0, "without an S line"),
    ],
)
def test_bad_graphs(text, status, message):
    Path("in.gfa").write_text(text)
    assert message in cli(*INDEX, "in.gfa", status=status).err
