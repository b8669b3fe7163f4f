"""One committed state of an index: `metadata.toml` and the manifest that it names."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from obikmer.aliases import PathLike
from obikmer.errors import StoreError, UsageError
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.streams.paths import METADATA, SIGNATURE, exists
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.chance import chance_rate
from obikmer.store.binary.files import FileRecord, checksum, damaged, size_problem

NEWEST_FORMAT = 3
MAX_FORMAT_2_SIZE = 31
SPECTRA = "spectrums"
BUILD = ".build"
MARKER = "obikmer-build"  # in BUILD; holds the path of the scratch folder when that is elsewhere
VERSION_LINE = re.compile(rb"^format_version *= *(\d{1,9})$", re.MULTILINE)
CHECKSUM_LINE = re.compile(rb'^checksum = "([0-9a-f]{32})"\n', re.MULTILINE)
PLAIN_NAME = re.compile(r"\w[\w.-]*")
OPEN_ATTEMPTS = 5

EvidenceKind = Literal["exact", "fingerprint"]


class Genome(msgspec.Struct, frozen=True, kw_only=True):
    """One genome or sample of an index.

    Attributes:
        label: its name.
        kmers: its distinct stored k-mers.
        digest: identifies those k-mers and their counts, whatever their order.
        min_count: the least count that was kept of it.
        max_count: the greatest count that was kept of it.
        count_bits: the width of its stored counts, or 0 to choose for each layer.
        meta: its metadata, as {key: value}.
    """

    label: str
    kmers: int
    digest: str
    min_count: int
    max_count: int
    count_bits: Annotated[int, msgspec.Meta(ge=0, le=32)] = 0
    meta: dict[str, str] = {}


class LayerRecord(msgspec.Struct, frozen=True):
    """`files` maps each role (tiles, unitigs, mphf, offsets, evidence, vectors) to a file of the layer's folder."""

    number: int
    kmers: int
    evidence: EvidenceKind
    files: dict[str, FileRecord]

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files.values())


class Manifest(msgspec.Struct, frozen=True):
    """`recipe` identifies the merge or rebuild that made this state, so that running it again is no error."""

    partitions: list[list[LayerRecord]]
    spectra: list[FileRecord]
    recipe: str = ""


def format_version(parameters: Parameters) -> int:
    """The oldest format that can express an index, so that older releases open all that they can."""
    if parameters.layout == "mphf":
        return 1
    return 2 if parameters.stored_size <= MAX_FORMAT_2_SIZE else 3


def stored_parameters(parameters: Parameters) -> dict[str, Any]:
    """The parameters as they are written. Format 1 has one layout, and does not name it."""
    fields = msgspec.structs.asdict(parameters)
    return {name: value for name, value in fields.items() if name != "layout" or format_version(parameters) > 1}


class Metadata(msgspec.Struct, frozen=True):
    generation: int
    parameters: Parameters
    manifest: FileRecord
    genomes: list[Genome]

    def encoded(self) -> bytes:
        body = msgspec.toml.encode(msgspec.structs.asdict(self) | {"parameters": stored_parameters(self.parameters)})
        head = SIGNATURE + b"format_version = %d\n" % format_version(self.parameters)
        return b'%bchecksum = "%b"\n%b' % (head, checksum([head, body]).encode(), body)


class _SpectrumFile(msgspec.Struct):
    counts: list[int]
    kmers: list[int]


def encode_spectrum(kmers: dict[int, int]) -> bytes:
    return msgspec.json.encode(_SpectrumFile(list(kmers), list(kmers.values()))) + b"\n"


def require_label(label: str) -> None:
    if not isinstance(label, str) or not label.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in label):
        raise UsageError(f"a label must be text without control characters, and not blank: {label!r}")


def layer_folder(root: Path, partition: int, layer: int) -> Path:
    return root / f"part_{partition:05d}/layer_{layer}"


def layer_files(root: Path, partition: int, layers: list[LayerRecord]) -> Iterator[tuple[Path, FileRecord]]:
    for layer in layers:
        folder = layer_folder(root, partition, layer.number)
        yield from ((folder / record.name, record) for record in layer.files.values())


def _read_metadata(root: Path) -> bytes:
    try:
        return (root / METADATA).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if exists(root / BUILD / MARKER):
            raise StoreError(f"{root} is not built yet; if its build was interrupted, run that again") from None
        problem = f"it has no {METADATA}" if exists(root) else "there is no such directory"
        raise StoreError(f"{root} is not an obikmer index: {problem}") from None


def _decode_metadata(text: bytes, path: Path) -> Metadata:
    version = VERSION_LINE.search(text)
    stated = CHECKSUM_LINE.search(text)
    if not text.startswith(SIGNATURE) or not version:
        raise StoreError(f"{path} is damaged, or is not the metadata of an obikmer index")
    if int(version[1]) > NEWEST_FORMAT:
        newest = f"this obikmer reads up to {NEWEST_FORMAT}"
        raise StoreError(f"{path} has the newer format version {int(version[1])}, and {newest}: upgrade obikmer")
    if not stated or checksum([text[: stated.start()], text[stated.end() :]]) != stated[1].decode():
        raise damaged(path, "its checksum is wrong (change it only through `annotate` and `utils`)")
    try:
        return msgspec.toml.decode(text, type=Metadata)
    except (msgspec.DecodeError, ValueError) as error:
        raise damaged(path, str(error)) from None


class Snapshot(msgspec.Struct, frozen=True, dict=True):
    """Published files never change, so a snapshot is right for as long as its files exist."""

    root: Path
    metadata: Metadata
    manifest: Manifest
    identity: str

    @classmethod
    def open(cls, path: PathLike, *, check_sizes: bool = True, earlier: "Snapshot | None" = None) -> "Snapshot":
        """If the state is still that of `earlier`, its metadata is not parsed again: with many genomes that is slow."""
        root = Path(os.path.abspath(path))
        for _ in range(OPEN_ATTEMPTS):
            text = _read_metadata(root)
            try:
                identity = checksum([text])
                if earlier and earlier.identity == identity:
                    return cls._load(root, earlier.metadata, identity, check_sizes=check_sizes)
                return cls._load(root, _decode_metadata(text, root / METADATA), identity, check_sizes=check_sizes)
            except StoreError:
                if _read_metadata(root) == text:  # else a writer has just replaced this state
                    raise
        raise StoreError(f"{root} keeps changing while it is opened; try again")

    @property
    def chance_rate(self) -> float:
        """The share of an unrelated sequence's windows that the index has, or takes for its own."""
        return chance_rate(self.first_slots[-1], max(map(len, self.partitions)), self.parameters)

    @classmethod
    def _load(cls, root: Path, metadata: Metadata, identity: str, *, check_sizes: bool) -> "Snapshot":
        unloaded = cls(root, metadata, Manifest([], []), identity)
        path = root / metadata.manifest.name
        try:
            manifest = msgspec.json.decode(unloaded.read_small(path, metadata.manifest), type=Manifest)
        except msgspec.DecodeError as error:
            raise damaged(path, str(error)) from None
        if (len(manifest.partitions), len(manifest.spectra)) != (metadata.parameters.partitions, len(metadata.genomes)):
            raise damaged(path, f"it does not match {METADATA}")
        snapshot = cls(root, metadata, manifest, identity)
        for file, record in snapshot.files():
            if not PLAIN_NAME.fullmatch(record.name):
                raise damaged(path, f"it names the file {record.name!r}")
            if check_sizes and (problem := size_problem(file, record)):
                raise damaged(file, problem)
        return snapshot

    @property
    def parameters(self) -> Parameters:
        return self.metadata.parameters

    @property
    def genomes(self) -> list[Genome]:
        return self.metadata.genomes

    @property
    def labels(self) -> list[str]:
        return [genome.label for genome in self.genomes]

    @property
    def partitions(self) -> list[list[LayerRecord]]:
        return self.manifest.partitions

    @cached_property
    def stored_counts(self) -> int:
        """The non-zero counts of all genomes; none in a presence index."""
        return sum(genome.kmers for genome in self.genomes) * self.parameters.with_counts

    @cached_property
    def largest_partition_bytes(self) -> int:
        return max(sum(layer.size for layer in layers) for layers in self.partitions)

    def partition_sizes(self) -> list[int]:
        return [sum(layer.kmers for layer in layers) for layers in self.partitions]

    @cached_property
    def first_slots(self) -> list[int]:
        """Slots can be numbered through all partitions and layers. Here each partition starts, and the last ends."""
        return list(itertools.accumulate(self.partition_sizes(), initial=0))

    def filled_partitions(self) -> list[int]:
        return [partition for partition, layers in enumerate(self.partitions) if layers]

    def files(self) -> Iterator[tuple[Path, FileRecord]]:
        """Every file but `metadata.toml`."""
        yield self.root / self.metadata.manifest.name, self.metadata.manifest
        yield from ((self.root / SPECTRA / record.name, record) for record in self.manifest.spectra)
        for partition, layers in enumerate(self.partitions):
            yield from layer_files(self.root, partition, layers)

    def missing(self, path: Path) -> StoreError:
        """The error for a file that is gone."""
        if checksum([_read_metadata(self.root)]) != self.identity:
            return StoreError(f"{self.root} was changed by another command while it was being read; try again")
        return damaged(path, "the file is missing")

    def read_small(self, path: Path, record: FileRecord) -> bytes:
        try:
            with open(path, "rb") as file:
                data = file.read(min(record.size, os.fstat(file.fileno()).st_size) + 1)
        except FileNotFoundError:
            raise self.missing(path) from None
        if checksum([data]) != record.checksum:
            raise damaged(path, size_problem(path, record) or "its checksum is wrong")
        return data

    def spectrum_file(self, genome: int) -> bytes:
        record = self.manifest.spectra[genome]
        return self.read_small(self.root / SPECTRA / record.name, record)

    def spectrum(self, genome: int) -> Spectrum:
        file = msgspec.json.decode(self.spectrum_file(genome), type=_SpectrumFile)
        return Spectrum.of(dict(zip(file.counts, file.kmers, strict=True)), kmer_size=self.parameters.stored_size)
