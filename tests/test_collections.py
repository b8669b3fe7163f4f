import math
import re
from pathlib import Path

import oracle
import pytest
from helpers import (
    cli,
    contents,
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
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer

bits = st.sampled_from([0, 1, 3])


def written(collection):
    return [fasta(f"{label}.fa", sequences) for label, sequences in collection.items()]


def counted(collection, size, theta=None):
    return {label: oracle.count(sequences, size, theta) for label, sequences in collection.items()}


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


@given(genomes(2, 5), st.booleans(), st.data())
def test_set_options_equal_pythons_sets(collection, with_counts, data):
    counts, labels = counted(collection, 13), list(collection)
    outgroup = data.draw(st.lists(st.sampled_from(labels[1:]), unique=True))
    named = data.draw(st.lists(st.sampled_from([label for label in labels if label not in outgroup]), unique=True))
    ingroup = named or [label for label in labels if label not in outgroup]
    min_in, least = data.draw(
        st.sampled_from([(1, 1), ("all", len(ingroup)), ("60%", math.ceil(len(ingroup) * 3 / 5)), (0, 0)])
    )
    max_out, low = data.draw(st.integers(0, len(outgroup))), data.draw(st.integers(1, 2)) if with_counts else 1
    dropped = data.draw(st.sampled_from(labels))
    options = ["--min-in", min_in, "--max-out", max_out]
    options += [f"--ingroup={label}" for label in named] + [f"--outgroup={label}" for label in outgroup]

    def chosen(rows):
        return {
            k: r for k, r in rows.items() if len(r.keys() & ingroup) >= least and len(r.keys() & outgroup) <= max_out
        }

    with scratch():
        layout = data.draw(layouts)
        for file in written(collection):
            cli(
                "index",
                "-t1",
                f"--layout={layout}",
                "-k13",
                "-m5",
                "-p1",
                "--no-entropy-filter",
                *["--with-counts"] * with_counts,
                "-o",
                "idx",
                file,
            )
        expected = chosen(oracle.matrix(counts, with_counts))
        assert dumped("idx", *options) == expected
        unitigs = [sequence for _, _, sequence in records(cli("unitig", "-t1", *options, "idx").out)]
        assert oracle.count(unitigs, 13) == dict.fromkeys(expected, 1)
        bounds = ["--min-count", low, "--max-count", 3] * with_counts
        cli("rebuild", "-t1", *options, *bounds, "--drop", dropped, "-o", "out", "idx")
        bounded = {
            label: {k: n for k, n in own.items() if not bounds or low <= n <= 3} for label, own in counts.items()
        }
        rows = {
            k: {g: n for g, n in r.items() if g != dropped}
            for k, r in chosen(oracle.matrix(bounded, with_counts)).items()
        }
        assert dumped("out") == {kmer: row for kmer, row in rows.items() if row}
        cli("check", "-t1", "out")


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


def test_thousands_of_genomes_and_partitions_need_few_open_files():
    Path("many").mkdir()
    for number in range(2000):
        fasta(f"many/g{number}.fa", dna(60, number))
    script = "ulimit -n 256; obikmer index -t2 -p10 --per-file --no-entropy-filter -o idx many; obikmer check idx"
    found = records(shell(f"{script}; cat many/* | obikmer query idx -").out)
    assert sorted(list(header["kmer_matches"].items()) for _, header, _ in found) == sorted(
        [(f"g{n}", 30)] for n in range(2000)
    )


@pytest.fixture
def trio():
    cli(
        "index",
        "-t1",
        "-k21",
        "--per-file",
        "-o",
        "idx",
        *(fasta(f"{name}.fa", dna(200, name)) for name in ("a1", "a2", "b[1]")),
    )
    obikmer.annotate("idx", {"a1": {"Group": "x"}, "b[1]": {"group": "x"}})


@pytest.mark.parametrize(
    ("selector", "labels"), [("b[1]", ["b[1]"]), ("group=x", ["a1", "b[1]"]), ("a*", ["a1", "a2"])]
)
def test_selectors(trio, selector, labels):
    cli("rebuild", "--keep", selector, "--in-place", "idx")
    assert obikmer.Index("idx").labels == labels
    assert len(list(Path("idx/spectrums").iterdir())) == len(labels)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("index -k 31 -o idx a1.fa", "kmer-size = 31 conflicts with the index, which has 21"),
        ("index -p 3 -o idx a1.fa", "partition-bits"),
        ("index -m 11 -o idx a1.fa", "minimizer-size"),
        ("index --with-counts -o idx a1.fa", "with-counts"),
        ("index --no-entropy-filter -o idx a1.fa", "entropy-filter"),
        ("index --approx -o idx a1.fa", "evidence"),
        ("index --count-bits 4 -o idx a1.fa", "--with-counts"),
        ("index --per-file -o idx a1.fa ./a1.fa", "both be labelled 'a1'"),
        ("rebuild --drop a1 idx", "--in-place"),
        ("rebuild --min-in all idx", "--in-place"),
        ("rebuild --min-count 2 -o out idx", "need counts"),
        ("rebuild --drop * -o out idx", "no genome"),
        ("dump --ingroup A1 idx", "nearest is 'a1'"),
        ("dump --ingroup a* --outgroup a2 idx", "'a2' is in both"),
        ("dump --min-in 4 idx", "more than the 3"),
        ("merge -o out idx idx", "--rename-duplicates"),
        ("utils --new-label a2=a1 idx", "already has"),
        ("spectrum idx", "--label"),
        ("distance --metric bray-curtis idx", "--with-counts"),
    ],
)
def test_conflicts_change_nothing(trio, command, message):
    before = contents(".")
    assert message in cli(*command.split(), status=2).err
    assert contents(".") == before


def test_merging(trio):
    cli("index", "-k21", "--with-counts", "-o", "counted", "a1.fa")
    assert "presence only" in cli("merge", "--rename-duplicates", "-o", "out", "counted", "idx", "idx").err
    found = info("out")
    assert [genome["label"] for genome in found["genomes"]] == ["a1", "a1_2", "a2", "b[1]", "a1_3", "a2_2", "b[1]_2"]
    assert found["genomes"][1]["meta"] == {"Group": "x"} and not found["with_counts"]
    assert cli("spectrum", "--label", "a2_2", "out").out == "1\t180\n"
    assert "is an index already" in cli("merge", "-o", "out", "idx", status=1).err
    for options, difference in [(["-k23"], "word size"), (["-k23", "-z3"], "z"), (["-k21", "--theta=0.5"], "entropy")]:
        cli("index", *options, "--label", "new", "-o", difference, "a1.fa")
        assert re.search(f"cannot merge: .*{difference}", cli("merge", "-o", "no", "idx", difference, status=2).err)
