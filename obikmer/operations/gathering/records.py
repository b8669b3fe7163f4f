"""`--per-record`: each record of the inputs is a genome.

A build must know its labels before it starts, so the inputs are first copied to one plain FASTA file. Each genome is
then a span of that file, which any reader can take.
"""

import os
import tempfile
from collections.abc import Iterator
from typing import IO

from obikmer.errors import InputError, UsageError, naming
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Fragment, whole_records
from obikmer.formats.sequences.titles import record_ids
from obikmer.formats.streams.sources import InputFile
from obikmer.operations.job import Job

MAX_HELD_LETTERS = 1 << 20
MAX_RECORDS = 1 << 20


def _fragments(file: SequenceFile) -> Iterator[Fragment]:
    for batch in whole_records(file, MAX_HELD_LETTERS):
        if file.has_qualities:
            raise UsageError(f"{file.name} holds reads, and --per-record would make each a genome; use --per-file")
        if isinstance(batch, Fragment):
            yield batch
        else:
            records = zip(batch.sequences(), batch.titles, strict=True)
            yield from (Fragment(letters, b"", title, is_last=True) for letters, title in records)


def _copied_records(file: SequenceFile, copy: IO[bytes]) -> Iterator[tuple[str, int, int]]:
    """The id of each record, and where it starts and stops in the copy."""
    start = copy.tell()
    for fragment in _fragments(file):
        copy.writelines([b">record\n" * (copy.tell() == start), fragment.letters, b"\n"])
        if fragment.is_last:
            yield record_ids([fragment.title])[0].decode(), start, copy.tell()
            start = copy.tell()


def by_record(files: list[InputFile], job: Job) -> dict[str, InputFile]:
    """An input for each record, by its id. They last as long as the job."""
    if job.cluster and not job.tmp_dir:
        raise UsageError("on a cluster, --per-record needs a --tmp-dir that every worker can read")
    folder = job.enter_context(tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir))
    path = os.path.join(folder, "records.fasta")
    records: dict[str, InputFile] = {}
    with naming(path), open(path, "wb") as copy:
        for file in (SequenceFile(input_file, Detail.TITLES) for input_file in files):
            for number, (label, start, stop) in enumerate(_copied_records(file, copy), 1):
                name = f"{file.name}, record {number}"
                if not label or label in records:
                    problem = f"its id {label!r} is also that of {records[label].name}" if label else "it has no id"
                    raise InputError(f"{name}: {problem}; --per-record needs an id of its own for each record")
                if len(records) == MAX_RECORDS:
                    raise UsageError(
                        f"--per-record takes {MAX_RECORDS:,} records at most; does {file.name} hold reads?"
                    )
                records[label] = InputFile(name, path, stop - start, start=start)
            for warning in file.warnings:
                job.warn(warning)
    if not records:
        raise InputError(f"{files[0].name} has no record, so --per-record has no genome to index")
    return records
