"""Choosing genomes and k-mers."""

import math
from pathlib import Path

import oracle
import pytest
from helpers import cli, counted, dna, dumped, genomes, layouts, records, scratch, written
from hypothesis import given
from hypothesis import strategies as st

import obikmer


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
    max_in, most = data.draw(st.sampled_from([(None, 9), (least, least), ("100%", 9), (7, 7)]))
    options = ["--min-in", min_in, "--max-out", max_out, *([] if max_in is None else ["--max-in", max_in])]
    options += [f"--ingroup={label}" for label in named] + [f"--outgroup={label}" for label in outgroup]

    def chosen(rows):
        return {
            k: r
            for k, r in rows.items()
            if least <= len(r.keys() & ingroup) <= most and len(r.keys() & outgroup) <= max_out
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
        kept = data.draw(st.lists(st.sampled_from(labels), min_size=1, unique=True))
        columns = {kmer: {label: row[label] for label in row.keys() & kept} for kmer, row in expected.items()}
        assert dumped("idx", *options, *(f"--keep={label}" for label in kept)) == columns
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


@pytest.mark.parametrize(
    ("selector", "labels"), [("b[1]", ["b[1]"]), ("group=x", ["a1", "b[1]"]), ("a*", ["a1", "a2"])]
)
def test_selectors(trio, selector, labels):
    cli("rebuild", "--keep", selector, "--in-place", "idx")
    assert obikmer.Index("idx").labels == labels
    assert len(list(Path("idx/spectrums").iterdir())) == len(labels)


def test_max_in_rounds_a_percentage_down_and_must_leave_a_choice(pair):
    cli("index", "--per-file", "-o", "idx", *pair)
    assert dumped("idx", "--max-in", "99%") == {kmer: row for kmer, row in dumped("idx").items() if len(row) == 1}
    assert "no k-mer could be chosen" in cli("dump", "--min-in", "all", "--max-in", 1, "idx", status=2).err
    assert "--max-in must be" in cli("dump", "--max-in", "few", "idx", status=2).err


@pytest.mark.parametrize(
    ("selector", "labels"),
    [
        ("taxon=Vibrio", ["a1", "a2"]),
        ("taxon=*coli", ["b[1]"]),
        ("taxon=B;Vibrio", ["a1", "a2"]),
        ("taxon=B; Vibrio", ["a2"]),
    ],
)
def test_a_value_may_be_a_glob_or_a_rank_unless_it_is_there_exactly(trio, selector, labels):
    obikmer.annotate(
        "idx", {"a1": {"taxon": "B; Vibrio; V. x"}, "a2": {"taxon": "B; Vibrio"}, "b[1]": {"taxon": "B; E. coli"}}
    )
    cli("rebuild", "--keep", selector, "--in-place", "idx")
    assert obikmer.Index("idx").labels == labels


@pytest.mark.parametrize(
    ("short", "spelled"),
    [
        ("--ingroup a1 --outgroup rest", "--ingroup a1 --outgroup a2 --outgroup b[1]"),
        ("--ingroup rest --outgroup group=x", "--ingroup a2 --outgroup a1 --outgroup b[1]"),
        ("--ingroup group!=x", "--ingroup a2"),
        ("--outgroup GROUP!=x*", "--outgroup a2"),
    ],
)
def test_rest_and_unequal_pick_the_other_genomes(trio, short, spelled):
    assert dumped("idx", *short.split()) == dumped("idx", *spelled.split()) != dumped("idx")


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("dump --ingroup rest --outgroup rest", "only one of the two groups"),
        ("dump --ingroup * --outgroup rest", "the other group names them all"),
        ("dump --outgroup rest", "leaves none for the ingroup"),
        ("dump --outgroup group!=xx", "none has group=xx; the nearest is"),
        ("pangenome --ingroup rest", "there is no such group"),
    ],
)
def test_rest_and_unequal_must_part_the_genomes(trio, command, problem):
    assert problem in cli(*command.split(), "idx", status=2).err


def test_a_label_comes_before_rest_and_unequal():
    obikmer.build("idx", [obikmer.Sample(label, sequences=dna(99, label)) for label in ("rest", "a!=b", "c", "d")])
    for options, labels in (("--drop rest --drop a!=b", ["c", "d"]), ("--keep rest --drop c", ["rest"])):
        cli("rebuild", *options.split(), "-o", labels[0], "idx")
        assert obikmer.Index(labels[0]).labels == labels
    cli("rebuild", "--keep", "rest", "--drop", "c", "-o", "last", "c")
    assert obikmer.Index("last").labels == ["d"]


def test_keep_chooses_the_columns_of_a_dump_and_the_genome_of_kff(pair):
    cli("index", "--per-file", "-o", "idx", *pair)
    index = obikmer.Index("idx")
    index.dump("b.csv", keep="b")
    assert Path("b.csv").read_text().startswith("kmer,b\n")
    shared = sum(len(row) == 2 for row in dumped("idx").values())
    assert index.dump("b.kff", sets=obikmer.SetOptions(ingroup="a"), keep="b") == shared
    assert "choose one with --keep" in cli("dump", "--keep=*", "--format=kff", "idx", status=2).err
