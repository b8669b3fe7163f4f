"""`annotate --taxonomy`: which lineage of a taxonomy belongs to which genome."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.paths import is_folder
from obikmer.formats.taxonomies import is_taxid, joined_ranks, ncbi_lineages, table_lineages
from obikmer.operations.selection import meta_values
from obikmer.store.snapshot import Genome

ASSEMBLY = re.compile(r"(?P<archive>GC[AF])_(?P<number>\d{9})(?P<version>\.\d+)?")
SEQUENCE = re.compile(r"(?P<accession>[A-Z]{1,6}_?[A-Z]{0,6}\d{5,})(\.\d+)?")


def _keys(name: str) -> list[tuple[int, str]]:
    """The ways in which a label and a row's name can be equal, from the surest on.

    >>> [key for _, key in _keys("RS_GCF_000005845.2")]
    ['RS_GCF_000005845.2', 'GCF_000005845.2', 'GCF_000005845', '000005845']
    """
    keys = [name.strip()]
    if found := ASSEMBLY.search(name):
        keys += [found[0], f"{found['archive']}_{found['number']}", found["number"]]  # GCA and GCF share numbers
    elif found := SEQUENCE.fullmatch(name):
        keys.append(found["accession"])
    return list(enumerate(keys))


def _from_table(path: PathLike, genomes: Sequence[Genome], warn: Warn) -> dict[int, str]:
    by_key = defaultdict(list)
    for number, genome in enumerate(genomes):
        for level, key in _keys(genome.label):
            by_key[level, key].append(number)
    surest: dict[int, tuple[int, int, str]] = {}  # by genome: the level of the key, the line and the lineage
    rivals: dict[tuple[int, int], int] = {}  # by genome and level: the line of a row with another lineage
    for line, name, ranks in table_lineages(path, warn):
        for level, key in _keys(name):
            for number in by_key.get((level, key), ()):
                row = level, line, joined_ranks(ranks)
                earlier = surest[number] = min(surest.get(number, row), row)
                if earlier[0] == level and earlier[2] != row[2]:
                    rivals[number, level] = line
    for number, (level, line, _) in surest.items():
        if rival := rivals.get((number, level)):
            problem = f"{genomes[number].label!r} has one lineage here, and another on line {line}"
            raise InputError(f"{os.fspath(path)}, line {rival}: {problem}")
    return {number: lineage for number, (_, _, lineage) in surest.items()}


def _from_dump(folder: PathLike, genomes: Sequence[Genome], warn: Warn) -> dict[int, str]:
    texts = ((value or "").removesuffix(".0") for value in meta_values(genomes, "taxid"))  # pandas writes 562.0
    taxids = {number: int(text) for number, text in enumerate(texts) if is_taxid(text)}
    lineages = ncbi_lineages(folder, set(taxids.values()), warn)
    return {number: lineages[taxid] for number, taxid in taxids.items()}


def lineage_updates(path: PathLike, genomes: Sequence[Genome], warn: Warn) -> dict[int, dict[str, str]]:
    """The new metadata, by genome number."""
    is_dump = is_folder(Path(path))
    lineages = (_from_dump if is_dump else _from_table)(path, genomes, warn)
    lacking = [genome.label for number, genome in enumerate(genomes) if not lineages.get(number)]
    advice = "genomes are found by their metadata taxid" if is_dump else "rows are found by a label or its accession"
    if len(lacking) == len(genomes):
        raise InputError(f"{os.fspath(path)} has a lineage for no genome, such as {lacking[0]!r}; {advice}")
    if lacking:
        problem = f"{len(lacking):,} of {len(genomes):,} genomes got no lineage from {os.fspath(path)}"
        warn(f"{problem}, such as {lacking[0]!r}; they are unclassified or not there ({advice})")
    return {number: {"lineage": lineage} for number, lineage in lineages.items() if lineage}
