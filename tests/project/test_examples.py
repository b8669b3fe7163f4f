"""The programs in examples/ do what they say."""

import sys

import oracle
from helpers import ROOT, counts_in, dna, fasta, shell


def example(name, *arguments):
    return shell(f"{sys.executable} {ROOT / 'examples' / name} {' '.join(arguments)}").out


def test_the_examples():
    adapter, left, right = "AGATCGGAAGAGC", dna(200, 1), dna(200, 2)
    fasta("reads.fa", [left + adapter + right, left + adapter + right])
    assert "340 k-mers" in example("mask_adapter.py", "reads.fa", "idx")
    assert counts_in("idx").keys() == oracle.count([left, right], 31).keys()
    rows = [line.split("\t") for line in example("superkmer_sink.py", "reads.fa").splitlines()[1:]]
    assert sum(int(row[2]) for row in rows) == 2 * (413 - 30) and len(rows) > 1
    out = example("batch_lookup.py", "idx", left[:40], dna(40, 3))
    assert "10 of 10" in out and "0 of 10" in out
