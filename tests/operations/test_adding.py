"""Adding genomes to an index, in every order and number."""

from pathlib import Path

import oracle
import pytest
from helpers import (
    cli,
    contents,
    counted,
    dna,
    dumped,
    fasta,
    genomes,
    info,
    layouts,
    mutated,
    records,
    scratch,
    shell,
    theta_options,
    thetas,
    tiny_buffers,
    written,
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer

bits = st.sampled_from([0, 1, 3])


def identities(index):
    return {genome["label"]: (genome["kmers"], genome["digest"]) for genome in info(index)["genomes"]}


@given(genomes(2, 5), st.booleans(), st.sampled_from([1, 1, 2, 9]), thetas, st.data())
def test_every_way_of_building_gives_the_oracles_matrix(collection, with_counts, z, theta, data):
    expected = oracle.matrix(counted(collection, 16 - z, theta), with_counts)
    shared = ["-k15", *theta_options(theta), *["--with-counts"] * with_counts]
    shared += ["--approx", "-z", z, "--evidence-bits", 1] if z > 1 else []
    threads = ["-t", data.draw(st.sampled_from([1, 1, 2]))]

    def routing():
        m, seed = data.draw(st.sampled_from([(5, 0), (5, 0), (3, 0), (5, 7)]))
        layout = data.draw(layouts) if z == 1 else "mphf"
        return ["-m", m, "--hash-seed", seed, "-p", data.draw(bits), "--layout", layout]

    with scratch(), tiny_buffers(200):
        files = written(collection)
        cli("index", *threads, *shared, *routing(), "--per-file", "-o", "together", *files)
        first, *others = data.draw(st.permutations(files))
        cli("index", "-t1", *shared, *routing(), "-o", "added", first)
        for file in others:
            cli("index", *threads, "-o", "added", file)
        cli("index", "-t1", *shared, *routing(), "--per-file", "-o", "rest", *others[:1])
        cli("index", "-t1", "--per-file", "-o", "rest", *others)
        cli("index", "-t1", *shared, *routing(), "-o", "first", first)
        cli("merge", *threads, "-o", "merged", "first", "rest")
        for index in ("together", "added", "merged"):
            assert dumped(index) == expected
            assert obikmer.check(index, resources=obikmer.Resources(threads=1)) == []
            cli("rebuild", "-t1", "-p", data.draw(bits), index)
            assert dumped(index) == expected
            assert info(index)["layers"] == bool(expected)
        assert identities("together") == identities("added") == identities("merged")


@pytest.mark.slow
@pytest.mark.parametrize(("with_counts", "layout"), [(False, "tiles"), (True, "tiles"), (False, "mphf")])
def test_many_genomes_one_by_one_keep_a_short_stack(with_counts, layout):
    ancestor = dna(400, 1)
    collection = {f"g{n}": [mutated(ancestor, 0.01, n), dna(60, -n) * (n % 4)] for n in range(70)}
    options = obikmer.Options(with_counts=with_counts, entropy_filter=False, layout=layout)
    serial = obikmer.Resources(threads=1)
    for label, sequences in collection.items():
        obikmer.build("idx", obikmer.Sample(label, sequences=sequences), options, resources=serial)
        assert info("idx")["layers"] <= 5
    cli(
        "index",
        "--per-file",
        "--no-entropy-filter",
        *["--with-counts"] * with_counts,
        "-o",
        "once",
        *written(collection),
    )
    assert dumped("idx") == dumped("once") == oracle.matrix(counted(collection, 31), with_counts)


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
@pytest.mark.parametrize("options", [[], ["--with-counts"]])
def test_a_genome_costs_nothing_where_it_has_no_kmers(options, layout):
    cli("index", *options, "--layout", layout, "-p2", "-o", "idx", fasta("a.fa", dna(10_000, 1)))
    before = {name: data for name, data in contents("idx").items() if name.startswith("part_")}
    cli("index", "-o", "idx", fasta("b.fa", dna(5000, 2)))
    assert before.items() <= contents("idx").items() and info("idx")["layers"] == 2
    assert options or len(before["part_00000/layer_0/presence.bin"]) < 2000 // 8  # over 2000 slots


@pytest.mark.slow
def test_thousands_of_genomes_and_partitions_need_few_open_files():
    Path("many").mkdir()
    for number in range(2000):
        fasta(f"many/g{number}.fa", dna(60, number))
    script = "ulimit -n 256; obikmer index -t2 -p10 --per-file --no-entropy-filter -o idx many; obikmer check idx"
    found = records(shell(f"{script}; cat many/* | obikmer query idx -").out)
    assert sorted(list(header["kmer_matches"].items()) for _, header, _ in found) == sorted(
        [(f"g{n}", 30)] for n in range(2000)
    )
