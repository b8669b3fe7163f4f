"""CRAM, through pysam. Its htslib, from 1.22 on, fetches no reference unless the user's REF_PATH says so."""

import contextlib
import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from typing import Any

from obikmer.errors import InputError, ResourceError
from obikmer.formats.streams.compression import Blocks
from obikmer.formats.streams.sources import InputFile

MAGIC = re.compile(rb"CRAM[\x01-\x04]")
LEAST_HTSLIB = (1, 22)
BLOCK_RECORDS = 1000
END_BYTES = 38
END = re.compile(rb"EOF.{17}\Z|EOF.{25}\Z", re.DOTALL)  # the empty container that ends CRAM 2.1, and CRAM 3
FIRST_VERSION_WITH_END = (2, 1)
WITHOUT_BASES = [b"required_fields=0x3"]  # only names and flags, for which htslib needs no reference
ADVICE = "or pipe it through `samtools fastq`"


def _require_end(file: InputFile) -> None:
    """htslib reads a file that is cut between two containers as if it were whole. From 2.1 on, it has an end."""
    with open(file.path, "rb") as stream:
        head = stream.read(6)
        stream.seek(max(0, (file.size or 0) - END_BYTES))
        if not MAGIC.match(head):
            raise InputError(f"{file.name}: this CRAM file is compressed once more; unpack it first")
        if tuple(head[4:6]) >= FIRST_VERSION_WITH_END and not END.search(stream.read()):
            raise InputError(
                f"{file.name}: this CRAM file lacks its end, so it is cut short; copy or download it again"
            )


@contextlib.contextmanager
def _indexed_reference(pysam: Any, reference: str | None) -> Iterator[str | None]:
    """A path of the reference beside which its `.fai` lies. We do not write one into the user's folder."""
    if reference is None or os.path.exists(f"{reference}.fai"):
        yield reference
        return
    with tempfile.TemporaryDirectory(prefix="obikmer-") as folder:
        link = os.path.join(folder, os.path.basename(reference))
        os.symlink(reference, link)
        try:
            pysam.FastaFile(link).close()
        except (OSError, ValueError):
            needed = "FASTA with lines of one length, plain or compressed by bgzip"
            raise InputError(f"{reference}: this cannot be the reference of a CRAM file, which is {needed}") from None
        yield link


def _is_readable_without_bases(pysam: Any, file: InputFile, records: int) -> bool:
    """Whether so many records can be read if their bases are not asked for."""
    try:
        with pysam.AlignmentFile(file.path, "rc", check_sq=False, format_options=WITHOUT_BASES) as alignments:
            for _ in itertools.islice(alignments.fetch(until_eof=True), records):
                pass
    except (OSError, ValueError):
        return False
    return True


def _cause_of_failure(pysam: Any, file: InputFile, records_read: int) -> str:
    """htslib calls a missing reference a truncated file. The two are told apart by reading on without the bases."""
    if not _is_readable_without_bases(pysam, file, records_read + 2 * BLOCK_RECORDS):
        return "it is damaged or cut short; copy or download it again"
    if file.reference:
        return f"it was not aligned to {file.reference}; give its own genome as --reference"
    return "its reference is not at the path in its header, nor under REF_PATH; give that genome as --reference"


def sam_blocks(file: InputFile) -> Blocks:
    """The records of a CRAM file as lines of SAM."""
    if file.size is None:
        raise InputError(f"{file.name}: CRAM is read from a file only; give its path, {ADVICE}")
    try:
        import pysam
        from pysam.version import __htslib_version__
    except ImportError:
        __htslib_version__ = "0.0"
    if tuple(map(int, re.findall(r"\d+", __htslib_version__)[:2])) < LEAST_HTSLIB:
        raise ResourceError(f"{file.name}: CRAM needs pysam 0.24 or later; install the extra obikmer[cram], {ADVICE}")
    _require_end(file)
    verbosity = pysam.set_verbosity(0)
    records_read = 0
    try:
        with (
            _indexed_reference(pysam, file.reference) as reference,
            pysam.AlignmentFile(file.path, "rc", check_sq=False, reference_filename=reference) as alignments,
        ):
            lines = (record.to_string() for record in alignments.fetch(until_eof=True))
            while block := "\n".join(itertools.islice(lines, BLOCK_RECORDS)):
                records_read += BLOCK_RECORDS
                yield block.encode() + b"\n"
    except (OSError, ValueError):
        cause = _cause_of_failure(pysam, file, records_read)
        raise InputError(f"{file.name}: cannot read this CRAM file: {cause}") from None
    finally:
        pysam.set_verbosity(verbosity)
