"""CRAM, through pysam. Its htslib, from 1.22 on, fetches no reference unless the user's REF_PATH says so."""

import itertools
import re

from obikmer.errors import InputError, ResourceError
from obikmer.formats.compression import Blocks
from obikmer.formats.sources import InputFile

MAGIC = re.compile(rb"CRAM[\x01-\x04]")
LEAST_HTSLIB = (1, 22)
BLOCK_RECORDS = 1000
END_BYTES, END_MARKER = 38, b"EOF"
ADVICE = "or pipe it through `samtools fastq`"


def _require_end(file: InputFile) -> None:
    """htslib reads a file that is cut between two containers as if it were whole. CRAM 3 ends in a marker."""
    with open(file.path, "rb") as stream:
        head = stream.read(5)
        stream.seek(max(0, (file.size or 0) - END_BYTES))
        if not MAGIC.match(head):
            raise InputError(f"{file.name}: this CRAM file is compressed once more; unpack it first")
        if head[4] >= 3 and END_MARKER not in stream.read():
            raise InputError(
                f"{file.name}: this CRAM file lacks its end, so it is cut short; copy or download it again"
            )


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
    try:
        with pysam.AlignmentFile(file.path, "rc", check_sq=False) as alignments:
            lines = (record.to_string() for record in alignments.fetch(until_eof=True))
            while block := "\n".join(itertools.islice(lines, BLOCK_RECORDS)):
                yield block.encode() + b"\n"
    except (OSError, ValueError) as error:
        causes = "it is damaged or cut short, or its reference is neither at the path in its header nor under REF_PATH"
        raise InputError(f"{file.name}: cannot read this CRAM file ({error}): {causes}") from None
    finally:
        pysam.set_verbosity(verbosity)
