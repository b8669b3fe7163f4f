"""Format 1 stays readable: by obikmer, and by a reader written from docs/format.md alone."""

import json
import shutil
import struct
import tomllib
from pathlib import Path

import mmh3
import oracle
import pytest
import zstandard
from helpers import ROOT, cli, dna, dumped, fasta, info, records

FIXTURES = ROOT / "tests" / "fixtures" / "format1"
INDEXES = {"counts": (21, 1, True), "approx": (18, 4, False), "presence": (21, 1, False)}  # s, z, with counts


def genome_sequences(label):
    return (FIXTURES / f"{label}.fa").read_text().splitlines()[1::2]


def expected_genomes(name):
    size, _, with_counts = INDEXES[name]
    genomes = {label: oracle.count(genome_sequences(label), size, 0.6) for label in "abcdefghij"}
    return genomes if with_counts else {label: dict.fromkeys(own, 1) for label, own in genomes.items()}


@pytest.mark.parametrize("name", INDEXES)
def test_released_indexes_open_whole(name):
    (size, z, _), genomes = INDEXES[name], expected_genomes(name)
    shutil.copytree(FIXTURES / name, "idx")
    cli("check", "idx")
    assert dumped("idx") == oracle.matrix(genomes)
    assert info("idx")["layers"] > 1 and info("idx")["genomes"][1]["meta"] == {"strain": "007"}
    assert cli("spectrum", "--label", "c", "idx").out.startswith("1\t")
    for read, (_, header, _) in zip(
        genome_sequences("b"), records(cli("query", "--detail", "idx", FIXTURES / "b.fa").out), strict=True
    ):
        assert header["coverage"] == {
            g: own for g, own in oracle.coverage(read, genomes, size, z, 0.6)[1].items() if any(own)
        }
    cli("index", "-o", "idx", fasta("new.fa", dna(200, 5)))
    cli("rebuild", "--drop", "new", "--in-place", "idx")
    assert dumped("idx") == oracle.matrix(genomes)


def key(value):
    value = (value ^ value >> 32) * 0xD6E8FEB86659FD93 & oracle.MASK
    return value ^ value >> 32


def hashes_of(kmer, m=13):
    x, minimizer = oracle.left_aligned(kmer), oracle.mmer_hash(oracle.minimizer(kmer, m))
    return [
        minimizer,
        oracle.partition(kmer, m, 64),
        key(x),
        oracle.fmix(x ^ 0xA0761D6478BD642F),
        oracle.fmix(x ^ 0xE7037ED1A0B428DB),
    ]


def test_the_documented_test_vectors():
    page = (ROOT / "docs" / "format.md").read_text()
    assert all(f"`0x{value:016x}`" in page for value in hashes_of("AGCTTTTCATTCTGACTGCAACGGGCAATAT"))


def unframed(folder, record, kind):
    data = (folder / record["name"]).read_bytes()
    assert (len(data), mmh3.hash_bytes(data).hex()) == (record["size"], record["checksum"])
    magic, version, fields, sections = struct.unpack_from("<8sIHH", data)
    assert (magic, version) == (b"OBIK" + kind, 1)
    numbers, start, parts = struct.unpack_from(f"<{fields + sections}Q", data, 16), 16 + 8 * (fields + sections), []
    for size in numbers[fields:]:
        parts.append(data[start : start + size])
        start += size + -size % 8
    return numbers[:fields], parts


def packed(data, width, count=None):
    number = int.from_bytes(data, "little")
    return [number >> width * i & (1 << width) - 1 for i in range(8 * len(data) // width if count is None else count)]


def slot_of(kmer, sections, slots):
    x, bits, start = oracle.left_aligned(kmer), int.from_bytes(sections[1], "little"), 0
    for level, words in enumerate(packed(sections[0], 64)):
        bit = 64 * start + (((key(x) * 0x9E3779B97F4A7C15 ** (level + 1) & oracle.MASK) >> 32) * words >> 26)
        if bits >> bit & 1:
            return (bits & (1 << bit) - 1).bit_count()
        start += words
    return min(slots - 1, bits.bit_count() + sum(leftover < x for leftover in packed(sections[2], 64)))


def vectors_of(folder, record, with_counts):
    if not with_counts:
        (slots, width, short_width, _, genomes), (ids, short_ids, is_short, frame) = unframed(folder, record, b"PRES")
        rows, size = zstandard.decompress(frame), -(-genomes // 8)
        kinds = [iter(packed(ids, width, slots)), iter(packed(short_ids, short_width, slots))]
        numbers = [next(kinds[short]) for short in packed(is_short, 1, slots)]
        return [{g: 1 for g in range(genomes) if rows[row * size + g // 8] >> g % 8 & 1} for row in numbers]
    (slots, _, genome_width, count_width), parts = unframed(folder, record, b"CNTS")
    vectors, columns = [{} for _ in range(slots)], parts[2]
    for genome, width in zip(packed(parts[0], 32), parts[1], strict=True):
        for slot, value in enumerate(packed(columns, width, slots)):
            vectors[slot] |= {genome: value} if 0 < value < 2**width - 1 else {}
        columns = columns[-(-slots * width // 64) * 8 :]
    entries = len(parts[3]) // 4
    for slot, genome, count in zip(
        packed(parts[3], 32),
        packed(parts[4], genome_width, entries),
        packed(parts[5], count_width, entries),
        strict=True,
    ):
        vectors[slot][genome] = count
    return vectors


def layer_content(folder, layer, parameters):
    files = layer["files"]
    (size, slots, chunks), (descriptors, stream) = unframed(folder, files["unitigs"], b"UNIT")
    bases = "".join("ACGT"[word >> shift & 3] for word in packed(stream, 64) for shift in range(62, -1, -2))
    mphf, vectors = (
        unframed(folder, files["mphf"], b"BBHA")[1],
        vectors_of(folder, files["vectors"], parameters["with_counts"]),
    )
    fields, (evidence,) = unframed(folder, files["evidence"], b"EVID" if layer["evidence"] == "exact" else b"FING")
    evidence, starts = packed(evidence, fields[1], slots), [0]
    for chunk, descriptor in enumerate(packed(descriptors, 6, chunks)):
        for rank in range(descriptor // 2 + 1):
            kmer = oracle.canonical(bases[starts[-1] + rank :][:size])
            slot = slot_of(kmer, mphf, slots)
            exact = layer["evidence"] == "exact"
            assert evidence[slot] == (chunk << fields[2] | rank if exact else hashes_of(kmer)[3] >> 64 - fields[1])
            yield kmer, vectors[slot]
        starts.append(starts[-1] + descriptor // 2 + 1 + descriptor % 2 * (size - 1))
    if layer["evidence"] == "exact":
        (samples, width, block_bits), (offsets,) = unframed(folder, files["offsets"], b"UIDX")
        assert packed(offsets, width, samples) == starts[: -1 : 2**block_bits]


@pytest.mark.parametrize("rewritten", [False, True])
@pytest.mark.parametrize("name", INDEXES)
def test_the_format_page_is_enough_to_read_an_index(name, rewritten):
    root = Path("new") if rewritten else FIXTURES / name
    if rewritten:
        cli("rebuild", "-p0", "-o", root, FIXTURES / name)
    lines = (root / "metadata.toml").read_bytes().splitlines(keepends=True)
    metadata = tomllib.loads(b"".join(lines).decode())
    assert metadata["checksum"] == mmh3.hash_bytes(b"".join(lines[:2] + lines[3:])).hex()
    parameters, genomes, found = metadata["parameters"], metadata["genomes"], {}
    routing = [parameters[field] for field in ("minimizer_size", "partition_bits", "hash_seed")]
    for number, layers in enumerate(json.loads((root / metadata["manifest"]["name"]).read_text())["partitions"]):
        for layer in layers:
            for kmer, vector in layer_content(root / f"part_{number:05}/layer_{layer['number']}", layer, parameters):
                assert oracle.partition(kmer, *routing) == number
                found[kmer] = {genomes[genome]["label"]: value for genome, value in vector.items()}
    assert found == oracle.matrix(expected_genomes(name))
    for genome, own in zip(genomes, expected_genomes(name).values(), strict=True):
        assert int(genome["digest"], 16) == sum(hashes_of(kmer)[4] * value for kmer, value in own.items()) & oracle.MASK
