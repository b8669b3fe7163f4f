"""Builds within too little memory."""

from unittest import mock

from helpers import cli, dna, fasta, info


def test_many_counted_samples_get_more_partitions_and_a_reckoning_of_their_memory():
    files = [fasta(f"s{number}.fa", [dna(100_000, 1)] * (1 + number % 2)) for number in range(50)]
    cli("index", "--per-file", "--with-counts", "-o", "idx", *files)
    assert info("idx")["partition_bits"] >= 1
    cli("rebuild", "-p0", "idx")
    for command in ("check idx", "dump idx", "rebuild idx", "index --label new -o idx s0.fa"):
        assert "raise --max-memory" in cli(*command.split(), "--max-memory", "230M", status=1).err


def test_memory_errors_name_the_option_and_the_build_resumes_with_more():
    command = ["index", "-p0", "-o", "idx", fasta("a.fa", dna(20_000, 1))]
    assert "--max-memory 50M is too little" in cli(*command, "--max-memory", "50M", status=1).err
    with mock.patch("obikmer.store.memory.BUILDING_BYTES_PER_KMER", 20_000):
        assert "raise --max-memory, or raise -p" in cli(*command, "--max-memory", "400M", status=1).err
        assert "resuming" in cli(*command, "--max-memory", "1G").err
    assert info("idx")["kmers"] == 20_000 - 30


def test_a_partition_past_its_share_gets_fewer_workers():
    fasta("a.fa", dna(20_000, 1))
    with (
        mock.patch("obikmer.store.memory.BUILDING_BYTES_PER_KMER", 20_000),
        mock.patch("obikmer.operations.building.indexing.UNEVENNESS", 0),
    ):
        assert "going on with 1 worker" in cli("index", "-t2", "-p1", "--max-memory", "400M", "-o", "idx", "a.fa").err
    assert info("idx")["kmers"] == 20_000 - 30
