"""Damage is named, and never gives a wrong answer."""

import shutil
from pathlib import Path
from unittest import mock

import msgspec
import pytest
from helpers import GENOME, cli, contents, dna, fasta

import obikmer
from obikmer.store.writing.transaction import Transaction


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--with-counts", "--layout mphf --with-counts", "--approx"])
def test_every_damaged_file_is_named_and_never_gives_a_wrong_answer(base, options):
    index = "damaged"
    for file in ("a.fa", "b.fa"):
        cli("index", "-t1", *options.split(), "-o", index, file)
    query = ["query", "-t1", "--detail", index, "c.fa"]
    expected = cli(*query).out
    for name, data in contents(index).items():
        flips = [data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :] for at in (0, 17, len(data) // 2, len(data) - 1)]
        for damage in [None, b"", data[:-1], data + b"\0", *flips]:
            Path(index, name).unlink() if damage is None else Path(index, name).write_bytes(damage)
            assert name in cli("check", "-t1", index, status=1).err
            result = cli(*query, status=None)
            assert (result.status, result.out) == (0, expected) or (result.status == 1 and name in result.err)
            if damage is None or len(damage) != len(data):
                assert name in cli("info", index, status=1).err
        Path(index, name).write_bytes(data)


def test_check_finds_wrong_content_behind_right_checksums(base):
    from obikmer.kernels.arrays.bbhash import BBHash

    original = BBHash.build
    with mock.patch.object(BBHash, "build", lambda keys: (original(keys)[0], original(keys)[1][::-1])):
        cli("index", "-t1", "--layout=mphf", "-o", "wrong", "a.fa")
    assert "layer_0: the evidence refuses" in cli("check", "wrong", status=1).err


def test_a_newer_format_is_named(base):
    path = Path("base/metadata.toml")
    path.write_text(path.read_text().replace("format_version = 2", "format_version = 4"))
    assert "newer format version 4" in cli("query", "base", "a.fa", status=1).err


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
def test_check_finds_kmers_in_the_wrong_partition_or_in_two_layers(base, layout):
    cli("index", "-t1", "-p1", "--layout", layout, "-o", "idx", "a.fa")
    with mock.patch("obikmer.kernels.superkmers.scan.routes_of", lambda hashes, _: hashes >> 50):
        shutil.copytree("idx", "misrouted")
        cli("index", "-t1", "-o", "misrouted", fasta("new.fa", dna(600, 9)))
    assert "k-mers of another partition" in cli("check", "-t1", "misrouted", status=1).err
    with mock.patch("obikmer.stages.index._fill_old_layers", lambda base, number, *_: base.partitions[number]):
        cli("index", "-t1", "-o", "idx", "b.fa")
    assert "in an earlier layer too" in cli("check", "-t1", "idx", status=1).err


def test_a_file_that_grows_after_opening_is_refused(base):
    index = obikmer.Index("base")
    for path in Path("base").rglob("tiles.bin"):
        path.write_bytes(path.read_bytes() + bytes(8))
    with pytest.raises(obikmer.StoreError, match=r"tiles\.bin is damaged"):
        list(index.query([GENOME]))


def test_a_manifest_cannot_name_a_file_outside_the_index(base):
    with Transaction("base") as transaction:
        old = transaction.existing
        outside = [msgspec.structs.replace(record, name="../../a.fa") for record in old.manifest.spectra]
        transaction.commit(old.parameters, old.genomes, msgspec.structs.replace(old.manifest, spectra=outside))
    assert "it names the file '../../a.fa'" in cli("info", "base", status=1).err
