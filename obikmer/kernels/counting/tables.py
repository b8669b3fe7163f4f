"""K-mers with their vectors. Each layout builds its layers from a kind of table, and the stages handle both alike."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from obikmer.kernels.arrays.grouping import Repeats, find_repeats
from obikmer.kernels.arrays.hashing import digest_terms, scramble
from obikmer.kernels.arrays.idioms import Ints, Mask, Words
from obikmer.kernels.kmers.encoding import Strands
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers, expand, superkmer_lengths


class Entries(Protocol):
    """An array of things that each stand for one k-mer or more."""

    @classmethod
    def concatenate(cls, parts: list[Any]) -> Self: ...

    def __len__(self) -> int: ...

    def take(self, positions: Ints) -> Self: ...


EntryType = TypeVar("EntryType", bound=Entries)


@dataclass(frozen=True)
class Table(abc.ABC, Generic[EntryType]):
    """Entry i of `kmers` has vector i. `len` counts the entries, and `kmer_count` their k-mers."""

    kmers: EntryType
    vectors: Vectors

    slice_kmers: ClassVar[int] = 1 << 18  # how many are best counted at once

    @classmethod
    @abc.abstractmethod
    def counted(cls, superkmers: SuperKmers, parameters: Parameters, genome_count: int) -> Self:
        """The distinct k-mers of at least one super-kmer, with their counts in each genome."""

    @classmethod
    @abc.abstractmethod
    def of_kmers(cls, table: "KmerTable", parameters: Parameters) -> Self: ...

    @abc.abstractmethod
    def kmer_table(self) -> "KmerTable":
        """The same content with an entry for each k-mer."""

    @property
    @abc.abstractmethod
    def kmer_count(self) -> int: ...

    @abc.abstractmethod
    def weights(self) -> Words:
        """How many k-mers have each pattern of the vectors."""

    @abc.abstractmethod
    def digests(self) -> Words:
        """For each entry, the sum of its k-mers' digest terms."""

    @abc.abstractmethod
    def hashes(self) -> Words:
        """A hash with good high bits, equal for entries that may share a k-mer."""

    @abc.abstractmethod
    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        """The table, cut so that the entropy filter keeps or drops each entry whole, and the entries it drops."""

    @abc.abstractmethod
    def distinct(self) -> Self:
        """Each k-mer once, with the sum of its vectors."""

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)] or parts[:1]
        kmers = type(parts[0].kmers).concatenate([part.kmers for part in parts])
        return cls(kmers, Vectors.concatenate([part.vectors for part in parts]))

    def __len__(self) -> int:
        return len(self.kmers)

    def take(self, positions: Ints) -> Self:
        return type(self)(self.kmers.take(positions), self.vectors.take(positions))

    def where(self, kept: Mask) -> Self:
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def with_patterns(self, patterns: Patterns) -> Self:
        return type(self)(self.kmers, self.vectors.with_patterns(patterns))

    def compacted(self) -> Self:
        return type(self)(self.kmers, self.vectors.compacted())

    def without_empty(self) -> Self:
        """Only the k-mers that some genome has."""
        return self if self.vectors.patterns.members().all() else self.where(self.vectors.nonzero())


AnyTable = TypeVar("AnyTable", bound=Table[Any])


def pooled_superkmers(superkmers: SuperKmers, genome_count: int) -> tuple[Words, Vectors]:
    """Each distinct super-kmer, with its counts in all genomes. Relatives share most, and each is cut only once."""
    shared = find_repeats(superkmers.packed)
    vectors = Vectors(
        np.arange(len(superkmers)), CountPatterns.single(superkmers.genome_numbers, superkmers.counts, genome_count)
    )
    first = np.flatnonzero(shared.is_first(len(superkmers)))
    return superkmers.packed.take(first, axis=0), vectors.compacted().pooled(shared).take(first).compacted()


def summed_at_first(superkmers: SuperKmers, k: int) -> tuple[Strands, Repeats, Words]:
    """Every k-mer, its repeats, and counts that are right at each first occurrence."""
    kmers = Strands.of(expand(superkmers.packed, k), k)
    repeats = find_repeats(kmers.canonical())
    counts = np.repeat(superkmers.counts, superkmer_lengths(superkmers.packed))
    np.add.at(counts, repeats.originals(), counts.take(repeats.later))
    return kmers, repeats, counts


class KmerTable(Table[Strands]):
    """An entry is one k-mer. Where it can, the order keeps overlapping k-mers side by side.

    >>> from obikmer import decode_kmers, encode_kmers
    >>> counts = Vectors.of_counts(np.array([1, 5, 2], np.uint64), 0, 1)
    >>> table = KmerTable(Strands.of(encode_kmers(["AAC", "ACG", "GTT"]), 3), counts).distinct()
    >>> decode_kmers(table.kmers.canonical(), 3), table.vectors.dense().tolist()
    (['AAC', 'ACG'], [[3], [5]])
    """

    @classmethod
    def counted(cls, superkmers: SuperKmers, parameters: Parameters, genome_count: int) -> Self:
        k = parameters.stored_size
        if not superkmers.of_one_genome():
            packed, vectors = pooled_superkmers(superkmers, genome_count)
            return cls(Strands.of(expand(packed, k), k), vectors.repeated(superkmer_lengths(packed))).distinct()
        kmers, repeats, counts = summed_at_first(superkmers, k)
        first = np.flatnonzero(repeats.is_first(len(kmers)))
        return cls(
            kmers.take(first), Vectors.of_counts(counts.take(first), int(superkmers.genome_numbers[0]), genome_count)
        )

    @classmethod
    def of_kmers(cls, table: "KmerTable", parameters: Parameters) -> Self:
        return cls(table.kmers, table.vectors)

    def kmer_table(self) -> "KmerTable":
        return self

    @property
    def kmer_count(self) -> int:
        return len(self)

    def weights(self) -> Words:
        return self.vectors.weights()

    def digests(self) -> Words:
        return digest_terms(self.kmers.canonical())

    def hashes(self) -> Words:
        return scramble(self.kmers.canonical())

    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        return self, low_entropy(self.kmers.forward, parameters)

    def distinct(self) -> Self:
        repeats = find_repeats(self.kmers.canonical())
        return type(self)(self.kmers, self.vectors.pooled(repeats)).where(repeats.is_first(len(self))).compacted()
