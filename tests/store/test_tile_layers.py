"""Layers of tiles: awkward sequences, and damage."""

import shutil
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import awkward, cli, contents, dna, dumped, fasta, info, tiny_buffers

import obikmer
from obikmer.kernels.tiles import chaining
from obikmer.store.tiles import layer as tile_layer

SERIAL = obikmer.Resources(threads=1)


def layer_files(index):
    """Without the generation in their folder's name."""
    return {(name.split("/")[0], Path(name).name): data for name, data in contents(index).items() if "layer" in name}


def has_hole(kept, every, m):
    """Whether a filter took a k-mer from the middle of a tile."""
    for own in oracle.tiles(every, m).values():
        marks = ["".join("x" if oracle.canonical(kmer) in kept else " " for _, kmer in tile) for tile in own]
        if any(" " in tile.strip() for tile in marks):
            return True
    return False


def awkward_collection(size, m, theta):
    """Related genomes with repeats, a crowd of flanks around one anchor, and k-mers that the filters take."""
    seed, reach = size * m, (size - m) // 2
    anchor = min(oracle.windows(dna(500, seed), size - reach), key=lambda bases: oracle.mmer_hash(bases[:m]))
    crowd = [dna(reach, number) + anchor + dna(reach, 99 + number) for number in range(1, 50)] * 2
    # Every fourth k-mer is seen once, and its neighbours twice.
    thin = [dna(80, 2), *oracle.windows(dna(80, 2), size + 2)[::4]]
    skewed = (dna(80, number, "AAAAAATTTTTTCG") for number in range(40 if theta and reach > 1 else 0))
    holed = (own for own in skewed if has_hole(oracle.count([own], size, theta), oracle.count([own], size), m))
    borderline = [next(holed, "")] * 2
    return {"a": [awkward(seed)] * 2 + thin + borderline, "b": [awkward(seed)[9:], *crowd], "c": [*crowd[::7], *thin]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "m", "p", "with_counts", "theta", "low", "page", "reaches"),
    [
        (31, 13, 2, False, 0.6, 1, 500, "tie, heavy anchor, hole"),
        (31, 13, 0, True, None, 2, 5000, "tie, heavy anchor, hole"),
        (31, 3, 1, True, 0.8, 1, 500, "tie, heavy anchor, hole"),
        (31, 29, 3, False, None, 2, 200, "tie"),
        (30, 11, 1, False, 0.7, 2, 500, "tie, palindrome, heavy anchor, hole"),
        (20, 5, 1, True, None, 2, 64, "tie, palindrome, heavy anchor, hole"),
        (11, 3, 0, False, 0.6, 1, 500, "tie, heavy anchor, hole"),
        (6, 5, 2, True, None, 1, 500, "tie, palindrome"),
        (4, 3, 0, True, 0.6, 1, 500, "tie, palindrome"),
    ],
)
def test_tiles_equal_the_oracle_in_every_awkward_case(size, m, p, with_counts, theta, low, page, reaches):
    """An even stored size comes from an approximate index that is made exact."""
    collection, k = awkward_collection(size, m, theta), max(11, size | 1)
    counts = {label: oracle.count(own, size, theta, low) for label, own in collection.items()}
    expected = oracle.matrix(counts, with_counts)
    reached = {
        "tie": any(oracle.is_tied(kmer, m) for kmer in expected),
        "palindrome": any(kmer == oracle.revcomp(kmer) for kmer in expected),
        "heavy anchor": any(len(own) > chaining.MAX_TILES for own in oracle.tiles(expected, m).values()),
        "hole": has_hole(counts["a"], oracle.count(collection["a"], size), m),
    }
    assert all(reached[case] for case in reaches.split(", ")), reached

    fixed = {"theta": theta, "entropy_filter": theta is not None, "with_counts": with_counts, "minimizer_size": m}
    options = obikmer.Options(kmer_size=k, partition_bits=p, z=k - size + 1, **fixed)
    obikmer.build("added", obikmer.Sample("none", sequences=[]), options, resources=SERIAL)
    obikmer.reindex("added", approx=False, resources=SERIAL)
    shutil.copytree("added", "mphf")
    obikmer.rebuild("added", layout="tiles", resources=SERIAL)
    shutil.copytree("added", "together")
    samples, bounded = (
        [obikmer.Sample(g, sequences=own) for g, own in collection.items()],
        obikmer.Options(min_count=low),
    )
    obikmer.build("mphf", samples, bounded, resources=SERIAL)
    obikmer.build("together", samples, bounded, resources=obikmer.Resources(threads=2))
    reads = [sequence for own in collection.values() for sequence in own[1:7]]
    with tiny_buffers(page):
        for sample in samples:
            obikmer.build("added", sample, bounded, resources=SERIAL)
        matches = list(obikmer.Index("added").query(reads, detail=True))

    values = counts if with_counts else {label: dict.fromkeys(own, 1) for label, own in counts.items()}
    for read, match in zip(reads, matches, strict=True):
        valid, covered = oracle.coverage(read, values, size, 1, theta)
        assert match.kmer_total == sum(valid)
        assert {g: own.tolist() for g, own in match.coverage.items()} == {g: c for g, c in covered.items() if any(c)}
    assert dumped("added") == dumped("together") == expected
    assert obikmer.check("added", resources=SERIAL) == []
    assert cli("unitig", "-t1", "mphf").out == cli("unitig", "-t1", "together").out
    assert info("mphf")["genomes"] == info("together")["genomes"]
    obikmer.rebuild("added", resources=SERIAL)
    obikmer.rebuild("mphf", layout="tiles", resources=SERIAL)
    assert layer_files("added") == layer_files("mphf") == layer_files("together")


def test_a_damaged_block_is_refused_when_it_is_read_and_only_then():
    genome = dna(40_000, 1)
    with mock.patch("obikmer.store.binary.mapped.LEAST_BLOCK_BYTES", 1024):
        cli("index", "-t1", "-p0", "-o", "idx", fasta("a.fa", genome))
        path, kmers, outcomes = Path("idx/part_00000/layer_0/tiles.bin"), oracle.windows(genome, 31), Counter()
        data = path.read_bytes()
        for start in range(1024, len(data), 3072):
            path.write_bytes(
                data[:start] + bytes(byte ^ 0xFF for byte in data[start : start + 1024]) + data[start + 1024 :]
            )
            for kmer in kmers[start % 997 :: 3000]:
                try:
                    outcomes[kmer in obikmer.Index("idx")] += 1
                except obikmer.StoreError as error:
                    outcomes["tiles.bin is damaged" in str(error) and "refused"] += 1
            with pytest.raises(obikmer.StoreError):
                obikmer.Index("idx").contains(kmers)
    assert outcomes.keys() == {True, "refused"}


def test_check_finds_tiles_out_of_order_behind_right_checksums(pair):
    def reversed_order(table):
        right = chaining.arrange(table)
        wrong = right.tiles.take(np.arange(len(right.tiles))[::-1])
        return chaining.StoredOrder(wrong, right.loose, right.loose_borders, right.vectors)

    with mock.patch.object(tile_layer, "arrange", reversed_order):
        cli("index", "-t1", "-o", "wrong", "a.fa")
    assert "layer_0: tiles.bin holds k-mers that a look-up does not find" in cli("check", "wrong", status=1).err
