"""Which layout an index gets, and keeps."""

from pathlib import Path

import pytest
from helpers import cli, contents, dumped, info


@pytest.mark.parametrize(
    ("options", "layout", "version"),
    [("", "tiles", 2), ("--layout mphf", "mphf", 1), ("--block-bits 0", "mphf", 1), ("--approx", "mphf", 1)],
)
def test_a_new_index_has_the_layout_that_its_options_imply_and_keeps_it(pair, options, layout, version):
    cli("index", *options.split(), "-o", "idx", "a.fa")
    for command in ("index --block-bits 0 -o idx b.fa", "rebuild -p1 idx", "reindex --exact idx", "info idx"):
        cli(*command.split())
        assert (info("idx")["layout"], info("idx")["format_version"]) == (layout, version)
    text = Path("idx/metadata.toml").read_text()
    assert f"format_version = {version}\n" in text and ("layout" in text) == (version == 2)
    assert ("blocks" in next(Path("idx").glob("manifest*")).read_text()) == (version == 2)


def test_merge_takes_the_first_layout_unless_it_is_told(pair):
    cli("index", "-o", "tiles", "a.fa")
    cli("index", "--block-bits", 2, "-m11", "-o", "mphf", "b.fa")
    cli("index", "--per-file", "-o", "both", *pair)
    cases = [("tiles mphf", "tiles"), ("mphf tiles", "mphf")]
    cases += [("--layout mphf tiles mphf", "mphf"), ("--layout tiles mphf tiles", "tiles")]
    for number, (arguments, layout) in enumerate(cases):
        cli("merge", "-o", number, *arguments.split())
        assert info(number)["layout"] == layout and dumped(number) == dumped("both")


@pytest.mark.parametrize("options", [[], ["--with-counts", "--count-bits", 5]])
def test_approximate_evidence_turns_tiles_into_mphf_and_says_so(pair, options):
    for file in pair:
        cli("index", *options, "-o", "idx", file)
        cli("index", *options, "--approx", "-o", "direct", file)
    assert "the index grows from" in cli("reindex", "--approx", "idx").err
    assert [info("idx")[key] for key in ("layout", "format_version", "layers")] == ["mphf", 1, 2]
    stored = [sorted(data for name, data in contents(index).items() if "layer" in name) for index in ("idx", "direct")]
    assert stored[0] == stored[1]
    assert dumped("idx") == dumped("direct") and not list(Path("idx").rglob("tiles*"))
    cli("check", "idx")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("index --layout tiles --approx -o new a.fa", "conflicts with --approx"),
        ("index --layout tiles --block-bits 0 -o new a.fa", "--block-bits"),
        ("index --layout tile -o new a.fa", "one of tiles, mphf"),
        ("index --layout mphf -o tiles b.fa", 'layout = "mphf" conflicts with the index'),
        ("rebuild --layout tiles approx", "reindex --exact"),
        ("rebuild --layout none tiles", "one of tiles, mphf"),
        ("merge --layout tiles -o new approx", "reindex --exact"),
    ],
)
def test_conflicting_layouts_change_nothing(pair, command, message):
    cli("index", "-o", "tiles", "a.fa")
    cli("index", "--approx", "-o", "approx", "a.fa")
    before = contents(".")
    assert message in cli(*command.split(), status=2).err
    assert contents(".") == before
