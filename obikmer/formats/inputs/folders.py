"""The files behind some paths. A file that is named is always read; in a folder, only what is sequence, and once."""

import functools
import os
import re
import stat
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from isal import isal_zlib
from msgspec import Struct
from msgspec.structs import replace

from obikmer.aliases import PathLike
from obikmer.errors import InputError, ResourceError, UsageError
from obikmer.formats.counts.files import is_kff
from obikmer.formats.sequences.fasta import FastaParser
from obikmer.formats.sequences.fastq import FastqParser
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.genbank import GenBankParser
from obikmer.formats.sequences.parsing import ReadLimits
from obikmer.formats.sequences.sniffing import KMC_DATABASE, MERYL_DATABASE, NotSequenceError, refusal
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.paths import real_path
from obikmer.formats.streams.sources import (
    COMPRESSION_SUFFIX,
    InputFile,
    InputUnavailable,
    describe,
    files_under,
    has_sequence_name,
    input_mode,
)
from obikmer.kernels.kmers.encoding import normalise

SKIPPED_SHOWN = 20
SAMPLED_LETTERS = 2000
SAMPLED_BYTES = 1 << 12
NUCLEOTIDES = b"ACGTUNX-.*\n"
AMBIGUOUS = b"RYKMSWBDHV="
USUAL_PARSERS = (FastaParser, FastqParser, GenBankParser)
PREFERRED_SUFFIXES = [".fna", ".fa", ".fasta", ".fsa", ".gbff", ".gbk"]
NCBI_GENOME = re.compile(r"(.*_|)(?<!from_)genomic\.(fna|gbff)")
NCBI_PART = re.compile(r"(.*?_|)((?:cds|rna)_from_genomic\.fna|(?:rna|cds|gene|pseudo_without_product)\.(?:fna|gbff))")
NCBI_STRUCTURE = re.compile(r"(.*_)assembly_structure/")


Chooser = Callable[[list[str], Warn], list[str]]


class Content(Struct, frozen=True):
    """A file in a folder that holds sequence. `is_usual` if it is FASTA, FASTQ or GenBank."""

    is_usual: bool


def _plain_name(path: str) -> str:
    return COMPRESSION_SUFFIX.sub("", path)


def _opened(path: str) -> SequenceFile:
    return SequenceFile(describe(path), limits=ReadLimits(block_bytes=SAMPLED_BYTES))


def _first_letters(path: str) -> bytes:
    """As many as can be read without an error, in upper case."""
    letters = b""
    try:
        for parsed in _opened(path):
            if len(letters := letters + parsed.letters[:SAMPLED_LETTERS]) >= SAMPLED_LETTERS:
                break
    except InputUnavailable:
        raise
    except (InputError, ResourceError):
        pass
    return letters[:SAMPLED_LETTERS].upper()


def _is_dna(letters: bytes) -> bool:
    others = letters.translate(None, NUCLEOTIDES)
    return len(others) <= 0.4 * len(letters) and len(others.translate(None, AMBIGUOUS)) <= 0.05 * len(letters)


def sequence_content(path: str) -> Content | None:
    """A broken file with the name of a sequence file passes, so that reading it gives its error."""
    if not stat.S_ISREG(input_mode(path)):
        return None
    if is_kff(describe(path)):
        return Content(is_usual=False)
    try:
        opening = _opened(path).open()
    except NotSequenceError:
        return None
    if opening.parser is None or opening.free_text:
        return None
    is_usual = opening.parser in USUAL_PARSERS
    if opening.parser is GenBankParser and not _plain_name(path).endswith((".gp", ".gpff")):
        return Content(is_usual)  # its sequence may lie behind megabytes of annotation
    if (letters := _first_letters(path)).strip():
        return Content(is_usual) if _is_dna(letters) else None
    return Content(is_usual) if has_sequence_name(path) and ".gff" not in path.lower()[-10:] else None


def _ncbi_copies(paths: list[str]) -> set[str]:
    """Beside a genome's FASTA, NCBI puts its genes, its GenBank file, and a folder of its chromosomes."""
    genomes: defaultdict[str, defaultdict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    names = {path: os.path.split(_plain_name(path)) for path in paths}
    for folder, name in names.values():
        if genome := NCBI_GENOME.fullmatch(name):
            genomes[folder][genome[2]].add(genome[1])
        elif re.fullmatch(r"chr\w+\.fna", name):
            genomes[folder]["fna"].add("")

    def is_beside(folder: str, prefix: str, suffix: str) -> bool:
        return prefix in genomes[folder][suffix] or (not prefix and bool(genomes[folder][suffix]))

    def is_copy(path: str, folder: str, name: str) -> bool:
        if structure := NCBI_STRUCTURE.match(path):
            return is_beside(*os.path.split(structure[1]), "fna")
        if part := NCBI_PART.fullmatch(name):
            return is_beside(folder, part[1], "fna") or is_beside(folder, part[1], "gbff")
        return bool(
            (genome := NCBI_GENOME.fullmatch(name)) and genome[2] == "gbff" and is_beside(folder, genome[1], "fna")
        )

    return {path for path, (folder, name) in names.items() if is_copy(path, folder, name)}


def _preference(path: str) -> tuple[int, str]:
    suffix = os.path.splitext(_plain_name(path))[1].lower()
    return [*PREFERRED_SUFFIXES, suffix].index(suffix) + len(PREFERRED_SUFFIXES) * (suffix == ".ffn"), path


def _checksum(path: str) -> int:
    """Of all bases, whatever their case."""
    checksum = 0
    for parsed in SequenceFile(describe(path)):
        checksum = isal_zlib.crc32(normalise(parsed.letters).tobytes(), checksum)
    return checksum


def _copies_by_stem(paths: list[str], warn: Warn) -> set[str]:
    """Prokka and Bakta write a genome in several formats, and its genes as .ffn, all under one name."""
    by_stem: defaultdict[str, list[str]] = defaultdict(list)
    for path in sorted(paths, key=_preference):
        by_stem[os.path.splitext(_plain_name(path))[0]].append(path)
    copies = set()
    checksum = functools.cache(_checksum)
    for group in (group for group in by_stem.values() if len(group) > 1):
        by_start: dict[bytes, str] = {}
        for path in group:
            letters = _first_letters(path)
            first = by_start.setdefault(letters, path) if letters else path
            has_genes = path != group[0] and _plain_name(path).lower().endswith(".ffn")
            if has_genes or (first != path and checksum(first) == checksum(path)):
                copies.add(path)
            elif first != path:
                warn(f"{first} and {path} start with the same bases, but differ later, so both are read")
    return copies


def _copies(paths: list[str], warn: Warn) -> set[str]:
    first_names = {real_path(path): path for path in sorted(paths, key=os.path.islink)[::-1]}
    copies = (set(paths) - set(first_names.values())) | _ncbi_copies(paths)
    return copies | _copies_by_stem([path for path in paths if path not in copies], warn)


def _warn_skipped(warn: Warn, reason: str, paths: list[str]) -> None:
    if paths:
        more = f" and {len(paths) - SKIPPED_SHOWN:,} more" if len(paths) > SKIPPED_SHOWN else ""
        warn(f"skipped as {reason}: {', '.join(paths[:SKIPPED_SHOWN])}{more}")


def sequence_files(paths: list[str], warn: Warn) -> list[str]:
    contents = {path: sequence_content(path) for path in paths}
    _warn_skipped(warn, "empty or not sequence", [path for path in paths if not contents[path]])
    found = [path for path in paths if contents[path]]
    if usual := [path for path, content in contents.items() if content and content.is_usual]:
        others = [path for path, content in contents.items() if content and not content.is_usual]
        _warn_skipped(warn, "the folder has FASTA, FASTQ or GenBank files too; name them to have them read", others)
    copies = _copies(usual or found, warn)
    _warn_skipped(warn, "copies or parts of other files there", sorted(copies))
    return [path for path in usual or found if path not in copies]


def _refuse_databases(path: str) -> None:
    """KMC and meryl name a database by a prefix or a folder, so there is no file to look into."""
    if not input_mode(path) and input_mode(f"{path}.kmc_pre"):
        raise refusal(path, KMC_DATABASE)
    if input_mode(os.path.join(path, "merylIndex")) or (not input_mode(path) and input_mode(f"{path}.mcidx")):
        raise refusal(path, MERYL_DATABASE)


def given_twice(name: str) -> str:
    return f"{name} is among the inputs more than once, and is read each time"


def find_inputs(
    paths: Iterable[PathLike], warn: Warn, choose: Chooser = sequence_files, reference: PathLike | None = None
) -> list[InputFile]:
    """`choose` picks among the files under a folder, and its warnings name the others. `reference` is for CRAM."""
    files = []
    for path in (os.fspath(path) for path in paths):
        if path != "-" and not stat.S_ISREG(mode := input_mode(path)) and (not mode or stat.S_ISDIR(mode)):
            _refuse_databases(path)
        if path == "-" or not stat.S_ISDIR(mode):
            files.append(describe(path))
        elif found := choose(list(files_under(path)), warn):
            files += map(describe, found)
        else:
            raise InputError(
                f"{path}: this directory holds no FASTA, FASTQ or GenBank file, nor any other that we read"
            )
    descriptors = [file.descriptor for file in files if file.descriptor is not None]
    if len(set(descriptors)) < len(descriptors):
        raise UsageError("standard input, or a pipe, can be read only once")
    names = {os.path.realpath(file.path): file.name for file in files}
    times = Counter(os.path.realpath(file.path) for file in files if file.size)
    if repeated := [path for path, count in times.items() if count > 1]:
        warn(given_twice(names[repeated[0]]))
    if reference is None:
        return files
    reference_file = describe(reference)
    if reference_file.size is None:
        raise UsageError(f"--reference must be a FASTA file, and {reference_file.name} is a folder or a pipe")
    return [replace(file, reference=reference_file.path) for file in files]
