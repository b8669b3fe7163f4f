"""Released formats stay readable: by obikmer, and by a reader written from docs/format.md alone."""

import bisect
import itertools
import json
import shutil
import struct
import tarfile
import tomllib
import zlib
from pathlib import Path

import mmh3
import oracle
import pytest
import zstandard
from helpers import ROOT, cli, dna, dumped, fasta, info, records

FIXTURES = ROOT / "tests" / "fixtures"
INDEXES = {  # s, z, with counts
    "format1/counts": (21, 1, True),
    "format1/approx": (18, 4, False),
    "format1/presence": (21, 1, False),
    "format2/counts": (21, 1, True),
    "format2/presence": (21, 1, False),
    "format2/crowd": (31, 1, False),
    "format3/counts": (63, 1, True),
    "format3/presence": (40, 1, False),
}


def copy_of_fixture(name):
    """The crowd is kept as an archive, because it has a small file for each genome."""
    if name == "format2/crowd":
        with tarfile.open(FIXTURES / f"{name}.tar.gz") as archive:
            archive.extractall(filter="data")
        return Path("crowd").rename("idx")
    return Path(shutil.copytree(FIXTURES / name, "idx"))


def genome_sequences(label):
    return (FIXTURES / "format1" / f"{label}.fa").read_text().splitlines()[1::2]


def fixture_genomes(name):
    """{label: sequences}. The crowd has heavy anchors, and patterns of every form."""
    if name.startswith("format3"):
        return {label: (FIXTURES / "format3" / f"{label}.fa").read_text().splitlines()[1::2] for label in "abcd"}
    if name != "format2/crowd":
        return {label: genome_sequences(label) for label in "abcdefghij"}
    lines = (FIXTURES / "format2" / "crowd.fa").read_text().splitlines()
    return {title[1:]: [sequence] for title, sequence in zip(lines[0::2], lines[1::2], strict=True)}


def expected_genomes(name):
    size, _, with_counts = INDEXES[name]
    genomes = {label: oracle.count(own, size, 0.6) for label, own in fixture_genomes(name).items()}
    return genomes if with_counts else {label: dict.fromkeys(own, 1) for label, own in genomes.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", INDEXES)
def test_released_indexes_open_whole(name):
    (size, z, _), genomes = INDEXES[name], expected_genomes(name)
    copy_of_fixture(name)
    cli("check", "idx")
    assert dumped("idx") == oracle.matrix(genomes)
    assert info("idx")["layers"] > 1 and info("idx")["genomes"][1]["meta"] == {"strain": "007"}
    assert cli("spectrum", "--label", "c", "idx").out.startswith("1\t")
    reads = fixture_genomes(name)["b"]
    for read, (_, header, _) in zip(
        reads, records(cli("query", "--detail", "idx", fasta("b.fa", reads)).out), strict=True
    ):
        assert header["coverage"] == {
            g: own for g, own in oracle.coverage(read, genomes, size, z, 0.6)[1].items() if any(own)
        }
    cli("index", "-o", "idx", fasta("new.fa", dna(200, 5)))
    assert info("idx")["format_version"] == int(name[6])
    cli("reindex", "--exact", "idx")
    cli("rebuild", "--drop", "new", "--layout", "tiles", "--in-place", "idx")
    assert dumped("idx") == oracle.matrix(genomes) and info("idx")["format_version"] == max(2, int(name[6]))


def key(value):
    value = (value ^ value >> 32) * 0xD6E8FEB86659FD93 & oracle.MASK
    return value ^ value >> 32


def hashes_of(kmer, m=13):
    x, minimizer = oracle.left_aligned(kmer[:32]), oracle.mmer_hash(oracle.minimizer(kmer, m))
    return [
        minimizer,
        oracle.partition(kmer, m, 64),
        key(x),
        oracle.fmix(x ^ 0xA0761D6478BD642F),
        oracle.digest_term(kmer),
    ]


def test_the_documented_test_vectors():
    page = (ROOT / "docs" / "format.md").read_text()
    assert all(f"`0x{value:016x}`" in page for value in hashes_of("AGCTTTTCATTCTGACTGCAACGGGCAATAT"))
    anchor, offset, _ = oracle.placed("AGCTTTTCATTCTGACTGCAACGGGCAATAT", 13)
    assert f"offset {offset} and the anchor `{anchor}`" in page
    assert f"`0x{oracle.number(anchor) * anchor_multiplier(22) % 4**22:011x}`" in page


def test_the_documented_test_vectors_of_format_3():
    page = (ROOT / "docs" / "format.md").read_text()
    kmer = "AGCTTTTCATTCTGACTGCAACGGGCAATATGTCTCTGTGTGGATTAAAAAAAGAGTGTCTGA"
    anchor, offset, _ = oracle.placed(kmer, 13)
    first, second = oracle.left_aligned(anchor[:32]), oracle.left_aligned(anchor[32:])
    anchor_hash = (first ^ oracle.fmix(second)) * anchor_multiplier(32) & oracle.MASK
    assert f"`{kmer}`" in page and f"offset {offset} and the anchor `{anchor}`" in page
    assert all(f"`0x{value:016x}`" in page for value in (anchor_hash, oracle.digest_term(oracle.canonical(kmer))))


def anchor_multiplier(anchor_size):
    return 0x9E3779B97F4A7C15 >> 64 - 2 * anchor_size | 1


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


def pattern_numbers(sections, widths, count):
    kinds = [iter(packed(section, width, count)) for section, width in zip(sections, widths, strict=False)]
    return [next(kinds[short]) for short in packed(sections[2], 1, count)]


def run_vectors(folder, record):
    (slots, runs, *widths, genomes), sections = unframed(folder, record, b"PRUN")
    forms, lengths, lists, bitmaps = (zstandard.decompress(frame) if frame else b"" for frame in sections[4:])
    listed, bitmaps, patterns = iter(packed(lists, 16)), iter(packed(bitmaps, -(-genomes // 64) * 64)), []
    for form, length in zip(forms, packed(lengths, 32), strict=True):
        own, bitmap = set(itertools.islice(listed, length)), next(bitmaps) if form == 2 else 0
        patterns.append({g: 1 for g in range(genomes) if [g in own, g not in own, bitmap >> g & 1][form]})
    numbers = pattern_numbers(sections[1:4], widths, runs)
    return [patterns[numbers[max(1, run) - 1]] for run in itertools.accumulate(packed(sections[0], 1, slots))]


def letters(number, bases):
    return "".join("ACGT"[number >> 2 * place & 3] for place in reversed(range(bases)))


def tile_content(folder, layer, parameters):
    size, record = parameters["stored_size"], layer["files"]["tiles"]
    assert record["blocks"] == f"{zlib.crc32((folder / record['name']).read_bytes()):08x}"
    (slots, tiles, _, loose, prefix_bits, flank_bits), parts = unframed(folder, record, b"TILE")
    margin = max(0, -(-(size - parameters["minimizer_size"] - 29) // 2))
    reach = (size - 2 * margin - parameters["minimizer_size"]) // 2
    hash_bits, kmers, heavy, starts = min(64, 2 * (size - reach)), [], [], []
    rest = size - reach - hash_bits // 2
    second_words = packed(parts[7], 2 * rest, tiles)
    assert len(parts) == 8 + bool(rest)
    rest_bits, directory = hash_bits - prefix_bits - 8, packed(parts[0], tiles.bit_length(), 2**prefix_bits + 1)
    for tile, (fields, length) in enumerate(
        zip(packed(parts[2], 4 + rest_bits + flank_bits, tiles), packed(parts[3], 4, tiles), strict=True)
    ):
        hashed = (
            bisect.bisect(directory, tile) - 1 << 8 | parts[1][tile]
        ) << rest_bits | fields >> 4 & 2**rest_bits - 1
        first_word = hashed * pow(anchor_multiplier(hash_bits // 2), -1, 2**hash_bits)
        first_word ^= oracle.fmix(second_words[tile] << 64 - 2 * rest)
        anchor = letters(first_word, hash_bits // 2) + letters(second_words[tile], rest)
        flanks = letters(fields >> 4 + rest_bits, 2 * reach)
        starts.append(len(kmers))
        kmers += [
            (anchor, offset, flanks[reach - offset :][:reach]) for offset in range(fields & 15, (fields & 15) + length)
        ]
        if not length:
            assert fields >> 4 + rest_bits == len(heavy)
            heavy.append(anchor)
    for number, variant in enumerate(packed(parts[6], 4 + 2 * reach, loose)):
        kmers.append(
            (heavy[bisect.bisect(packed(parts[5], 32), number) - 1], variant >> 2 * reach, letters(variant, reach))
        )
    assert packed(parts[4], 32) == starts[::16] and len(kmers) == slots
    vectors = layer["files"]["vectors"]
    vectors = vectors_of(folder, vectors, True) if parameters["with_counts"] else run_vectors(folder, vectors)
    for (anchor, offset, outside), vector in zip(kmers, vectors, strict=True):
        kmer = outside[:offset] + anchor + outside[offset:]
        assert oracle.placed(kmer, parameters["minimizer_size"]) == (anchor, offset, kmer)
        yield oracle.canonical(kmer), vector


def vectors_of(folder, record, with_counts):
    if not with_counts:
        (slots, width, short_width, _, genomes), (ids, short_ids, is_short, frame) = unframed(folder, record, b"PRES")
        rows, size = zstandard.decompress(frame), -(-genomes // 8)
        numbers = pattern_numbers([ids, short_ids, is_short], [width, short_width], slots)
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


def mphf_content(folder, layer, parameters):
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


@pytest.mark.slow
@pytest.mark.parametrize("rewritten", [False, True])
@pytest.mark.parametrize("name", INDEXES)
def test_the_format_page_is_enough_to_read_an_index(name, rewritten):
    root = copy_of_fixture(name)
    if rewritten:
        cli("rebuild", "-p0", "--in-place", root)
    lines = (root / "metadata.toml").read_bytes().splitlines(keepends=True)
    metadata = tomllib.loads(b"".join(lines).decode())
    assert metadata["checksum"] == mmh3.hash_bytes(b"".join(lines[:2] + lines[3:])).hex()
    parameters, genomes, found = metadata["parameters"], metadata["genomes"], {}
    content = {1: mphf_content, 2: tile_content, 3: tile_content}[metadata["format_version"]]
    routing = [parameters[field] for field in ("minimizer_size", "partition_bits", "hash_seed")]
    for number, layers in enumerate(json.loads((root / metadata["manifest"]["name"]).read_text())["partitions"]):
        for layer in layers:
            for kmer, vector in content(root / f"part_{number:05}/layer_{layer['number']}", layer, parameters):
                assert oracle.partition(kmer, *routing) == number
                found[kmer] = {genomes[genome]["label"]: value for genome, value in vector.items()}
    assert found == oracle.matrix(expected_genomes(name))
    for genome, own in zip(genomes, expected_genomes(name).values(), strict=True):
        assert int(genome["digest"], 16) == sum(hashes_of(kmer)[4] * value for kmer, value in own.items()) & oracle.MASK


def test_the_crowd_has_heavy_anchors_and_every_form_of_pattern():
    root = copy_of_fixture("format2/crowd")
    (layers,) = json.loads(next(root.glob("manifest.*")).read_text())["partitions"]
    files = [(root / f"part_00000/layer_{layer['number']}", layer["files"]) for layer in layers]
    assert any(unframed(folder, own["tiles"], b"TILE")[0][3] for folder, own in files)
    forms = (zstandard.decompress(unframed(folder, own["vectors"], b"PRUN")[1][4]) for folder, own in files)
    assert set(b"".join(forms)) == {0, 1, 2}


def test_the_fixture_of_format_3_has_heavy_anchors_of_two_words():
    root = copy_of_fixture("format3/counts")
    partitions = json.loads(next(root.glob("manifest.*")).read_text())["partitions"]
    folders = {
        root / f"part_{n:05}/layer_{layer['number']}": layer for n, own in enumerate(partitions) for layer in own
    }
    assert any(unframed(folder, layer["files"]["tiles"], b"TILE")[0][3] for folder, layer in folders.items())
