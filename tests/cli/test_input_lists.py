"""`--input-list`, on every command that takes several inputs."""

import importlib
import re
from pathlib import Path

import pytest
from helpers import cli, contents, dna, fasta, shell

import obikmer
from obikmer.cli.main import COMMANDS

FILES = ["a.fa", "with space.fa", "-é.fa"]
TAKE_SEVERAL = [
    command
    for command in COMMANDS
    if re.search(r"obikmer .* \[?[A-Z]+\.\.\.", importlib.import_module(f"obikmer.cli.{command}").USAGE)
]


@pytest.fixture(autouse=True)
def files():
    for name in FILES:
        fasta(name, dna(200, name))
    cli("index", "-t1", "--with-counts", "-o", "idx", "a.fa")


@pytest.mark.parametrize("command", TAKE_SEVERAL)
def test_listed_inputs_follow_the_typed_ones(command):
    inputs = FILES
    if command == "merge":
        inputs = [obikmer.build(f"{name}.idx", f"./{name}") and f"{name}.idx" for name in FILES]
    Path("lists").mkdir()
    Path("lists/l.txt").write_text("\n".join(inputs[1:]))
    index = [] if command in ("index", "merge", "estimate", "superkmer") else ["idx"]
    cli(command, "-t1", "-o", "typed", *index, "--", *inputs)
    cli(command, "-t1", "-o", "listed", "--input-list", "lists/l.txt", *index, inputs[0])
    read = contents if command in ("index", "merge") else lambda name: Path(name).read_bytes()
    assert read("listed") == read("typed")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lists_as_editors_save_them(encoding):
    Path("l.txt").write_bytes('# genomes\r\na.fa \r\n\r\n"with space.fa"\r\n-é.fa'.encode(encoding))
    assert obikmer.read_input_list("l.txt") == FILES


def test_mistakes_with_lists():
    Path("l.txt").write_text("a.fa\ngone.fa\n")
    Path("empty.txt").write_text("\n")
    for arguments, status, message in [
        ("query --input-list l.txt idx", 1, "l.txt, line 2: there is no file 'gone.fa'"),
        ("query --input-list empty.txt idx", 1, "is empty"),
        ("query --input-list a.fa idx", 1, "goes without --input-list"),
        ("query --input-list l.txt", 2, "INDEX is missing"),
        ("query idx l.txt", 1, "--input-list"),
        ("index --from-counts -o new l.txt", 1, "--input-list"),
        ("merge -o new l.txt", 1, "--input-list"),
    ]:
        assert message in cli(*arguments.split(), status=status).err
    assert shell("ls a.fa | obikmer query --input-list - idx").out.startswith(">r0 ")
