"""Each twin gives its kernel's result: as machine code, and as the same loops with every index checked."""

import contextlib
import functools
import random
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import awkward, cli, contents, counted, dna, dumped, fastq_text, mutated, reads_of, tiny_buffers, written

import obikmer
from obikmer import Parameters
from obikmer.compiled import machine_code
from obikmer.compiled.choice import use_twins
from obikmer.compiled.twins.table import TWINS
from obikmer.kernels.kmers.encoding import normalise
from obikmer.kernels.superkmers.packed import SuperKmers, dereplicate, sorted_by_group
from obikmer.kernels.superkmers.scan import scan, scan_block
from obikmer.kernels.tiles.chaining import arrange
from obikmer.kernels.tiles.cutting import tiles_of_superkmers
from obikmer.kernels.tiles.digest import tile_digests
from obikmer.kernels.tiles.table import TileTable, counted_tiles
from obikmer.kernels.tiles.tile import TileShape
from obikmer.kernels.twinning import TWINS_IN_USE
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot

numba = pytest.importorskip("numba")
pytestmark = pytest.mark.slow

SHAPES = [(31, 13), (31, 15), (30, 13), (27, 5), (21, 13), (12, 7), (11, 5), (11, 9), (6, 5), (31, 3), (31, 29)]


class CheckedLoop:
    """Stands in for a `LoadedLoop`. It gives the loop real arrays, and a wrong index raises IndexError."""

    def __init__(self, loop, elements):
        self.item_sizes = elements
        self.function = numba.njit(loop, error_model="numpy")

    @staticmethod
    def argument(value, element):
        if element is None:
            return int(value)
        assert value.flags.c_contiguous and 8 * value.itemsize == element.bitwidth
        flat = value.reshape(-1).view(element.name)
        return flat if flat.flags.writeable and flat.flags.aligned else flat.copy()


@functools.cache
def checked_loops():
    from obikmer.compiled.compiler import all_loops, element_types

    return {name: CheckedLoop(loop, element_types(loop)) for name, loop in all_loops().items()}


@contextlib.contextmanager
def twins(kind):
    """Yields the kernels whose twins have served a call."""
    use_twins(print)
    served = set()

    def noting(kernel, twin):
        def call(*arguments, **options):
            result = twin(*arguments, **options)
            served.update([kernel] * (result is not None))
            return result

        return call

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(TWINS, {kernel: noting(kernel, twin) for kernel, twin in TWINS.items()}))
        stack.enter_context(mock.patch.dict("os.environ", OBIKMER_KERNELS="compiled"))
        stack.callback(TWINS_IN_USE.clear)
        TWINS_IN_USE.update(TWINS)
        if kind == "checked":
            stack.enter_context(mock.patch.dict(machine_code.LOADED_LOOPS, checked_loops()))
            stack.enter_context(mock.patch.dict("os.environ", NUMBA_BOUNDSCHECK="1"))
            stack.enter_context(mock.patch.object(numba.config, "BOUNDSCHECK", 1))
            # A negative index must fail too, and not count from the end.
            stack.enter_context(mock.patch("numba.cpython.slicing.fix_index", lambda builder, index, size: index))
        yield served


def sample_reads(seed):
    """Errors make tiles share anchors. The many variants of one stretch make heavy anchors."""
    genome = dna(400, seed)
    variants = [mutated(genome[:70], 0.08, number) for number in range(400)]
    return [*reads_of(genome, 60, 80, 0.01, seed), *variants, awkward(seed), "AC" * 150, "N" * 300, dna(2500, seed + 1)]


def results(letters, parameters):
    """What the kernels of a build give, with any order that is theirs to choose taken out."""
    shape = TileShape.of(parameters)
    scanned = scan(letters, parameters)
    packed = scanned.superkmers
    distinct = dereplicate(SuperKmers(packed, np.ones(len(packed), np.uint64), np.zeros(len(packed), np.uint32)))
    tiles, sources = tiles_of_superkmers(packed, shape)
    arrays = [packed, scanned.places, *sorted_by_group(packed, 3, 6), tiles.anchors, tiles.bodies, sources]
    arrays.append(tile_digests(tiles))
    if len(packed):
        stored = arrange(TileTable.counted(distinct, parameters, 1))
        arrays += [
            stored.tiles.anchors,
            stored.tiles.bodies,
            stored.loose,
            stored.loose_borders,
            stored.vectors.dense(),
        ]
    rows = sorted(zip(distinct.packed.tolist(), distinct.counts.tolist(), strict=True))
    return rows, *(array.tolist() for array in arrays)


def building_kernels_agree(kind):
    rng = random.Random(1)
    cases = []
    for seed, (k, m) in enumerate(SHAPES):
        parameters = Parameters(stored_size=k, minimizer_size=m, hash_seed=rng.getrandbits(32))
        texts = [
            " ".join(sample_reads(seed)),
            *(dna(size, size) for size in (0, k, k + 1, 64, 63 + k, 64 + k, 1023 + k)),
        ]
        cases += [(normalise(text.encode()), parameters) for text in texts]
    TWINS_IN_USE.clear()
    expected = [results(*case) for case in cases]
    every_byte = normalise(bytes(range(256))).tolist()
    assert any(len(result) > 10 and result[-3] for result in expected)  # some have loose k-mers
    with twins(kind) as served:
        assert [results(*case) for case in cases] == expected
        assert normalise(bytes(range(256))).tolist() == every_byte
        with mock.patch.multiple("obikmer.compiled.twins.superkmers", CHUNK_WINDOWS=64, MAX_UNSORTED_ROWS=9):
            assert [results(*case) for case in cases] == expected
    assert served >= {scan_block, sorted_by_group, dereplicate, tiles_of_superkmers, counted_tiles, arrange}


def commands_agree(kind):
    collection = {
        f"g{seed}": [mutated(dna(1500, 1), 0.003, seed), *sample_reads(seed % 2)[50:350]] for seed in range(9)
    }
    files = written(collection)
    Path("reads.fq").write_text(fastq_text([*sample_reads(1), "acgu" * 20, "".join(map(chr, range(65, 256)))[:60]] * 2))

    def outputs(name, options):
        cli("index", "--per-file", "-p2", *options, "-o", name, *files[:7])
        cli("index", "-o", name, "--per-file", *files[7:])
        cli("index", "-p1", *options, "-o", f"{name}.one", files[0])
        answers = [cli("query", "--detail", index, files[4], "reads.fq").out for index in (name, f"{name}.one")]
        return contents(name), contents(f"{name}.one"), answers, cli("screen", name, files[1]).out

    served_ever = set()
    for number, options in enumerate([[], ["--with-counts", "-k15", "-m7"]]):
        with mock.patch.dict("os.environ", OBIKMER_KERNELS="numpy"):
            expected = outputs(f"numpy{number}", options)
        with twins(kind) as served, tiny_buffers(4000) if number else contextlib.nullcontext():
            assert outputs(f"twins{number}", options) == expected
        served_ever |= served
    assert served_ever == set(TWINS)
    assert dumped("twins1") == oracle.matrix(counted(collection, 15, 0.6))


def damage_is_never_read_past():
    """The bytes are changed in memory, where no checksum notices. Whatever is found, no index may be out of range."""
    from obikmer.store.tiles.finding import find_tiles

    rng = np.random.default_rng(1)
    snapshot = Snapshot.open("twins0")
    layer = layers_of(snapshot, 0)[0]
    tiles = layer.file.tiles()
    true_words = layer.file.file.words()
    presence = layer.stored_vectors
    with twins("checked") as served:
        for share in (0.001, 0.02, 0.3, 1):
            noise = rng.integers(0, 2**64, len(true_words), np.uint64)
            words = np.where(rng.random(len(true_words)) < share, noise, true_words)
            with mock.patch.object(layer.file.file, "words", return_value=words):
                find_tiles([layer.file], tiles, np.array([0, len(tiles)]))
        slots = rng.integers(-(2**40), 2**40, 50)
        TWINS[type(presence.numbers).take](presence.numbers, slots)
        with contextlib.suppress(IndexError):  # from numpy, if a pattern's number is too great
            presence.along(slots, rng.integers(1, 16, 50))
    assert len(served) == 3


def test_the_machine_code_gives_the_kernels_results():
    building_kernels_agree("machine code")
    commands_agree("machine code")


def test_no_loop_leaves_its_arrays():
    """One test, since compiling with the checks takes long."""
    building_kernels_agree("checked")
    commands_agree("checked")
    damage_is_never_read_past()
    with twins("checked"):
        for wrong_start in (-1, 9):
            with pytest.raises(IndexError):
                borders = np.array([wrong_start, wrong_start + 1])
                room = np.zeros(8, np.uint32), np.zeros(9, np.uint32), np.zeros(9, np.uint8)
                machine_code.run_loop("link_anchors", np.zeros(3, np.uint64), borders, 1, *room)


def test_machine_code_takes_no_array_of_another_layout():
    use_twins(print)
    for flags in (np.zeros(8, np.uint32), np.zeros(16, np.uint64)[::2]):
        with pytest.raises(TypeError, match="contiguous"):
            machine_code.run_loop("find_borders", flags, 8, np.zeros(65, np.uint32))
    assert Path(obikmer.compile_kernels()).is_file()
