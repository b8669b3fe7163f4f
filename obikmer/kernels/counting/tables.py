"""K-mers with their vectors. Each layout builds its layers from a kind of table, and the stages handle both alike."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from obikmer.kernels.arrays.grouping import Repeats, find_repeats
from obikmer.kernels.arrays.hashing import digest_terms, scramble
from obikmer.kernels.arrays.idioms import Ints, Mask, Words
from obikmer.kernels.kmers.encoding import Strands, folded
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
        """Return the distinct k-mers of at least one super-kmer, with their counts in each genome."""

    @classmethod
    @abc.abstractmethod
    def of_kmers(cls, table: "KmerTable", parameters: Parameters) -> Self:
        """Return a table of this kind with the content of one that has an entry for each k-mer."""

    @abc.abstractmethod
    def kmer_table(self) -> "KmerTable":
        """Return the same content with an entry for each k-mer."""

    @property
    @abc.abstractmethod
    def kmer_count(self) -> int: ...

    @abc.abstractmethod
    def weights(self) -> Words:
        """Return how many k-mers have each pattern of the vectors."""

    @abc.abstractmethod
    def digests(self) -> Words:
        """Return, for each entry, the sum of its k-mers' digest terms."""

    @abc.abstractmethod
    def hashes(self) -> Words:
        """Return a hash of each entry, with good high bits. It is equal for entries that may share a k-mer."""

    @abc.abstractmethod
    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        """Return the table, cut so that the filter keeps or drops each entry whole, and whether it drops each."""

    @abc.abstractmethod
    def distinct(self) -> Self:
        """Return a table that has each k-mer once, with the sum of its vectors."""

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Return one or more tables end to end. A k-mer that is in several stays so."""
        parts = [part for part in parts if len(part)] or parts[:1]
        kmers = type(parts[0].kmers).concatenate([part.kmers for part in parts])
        return cls(kmers, Vectors.concatenate([part.vectors for part in parts]))

    def __len__(self) -> int:
        return len(self.kmers)

    def take(self, positions: Ints) -> Self:
        """Return the entries at some positions."""
        return type(self)(self.kmers.take(positions), self.vectors.take(positions))

    def where(self, kept: Mask) -> Self:
        """Return the entries that are `kept`, without a copy if all are."""
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def with_patterns(self, patterns: Patterns) -> Self:
        """Return the same k-mers and ids, with another table of patterns."""
        return type(self)(self.kmers, self.vectors.with_patterns(patterns))

    def compacted(self) -> Self:
        """Return the same content, with each used pattern once and no other."""
        return type(self)(self.kmers, self.vectors.compacted())

    def without_empty(self) -> Self:
        """Return only the k-mers that some genome has."""
        return self if self.vectors.patterns.members().all() else self.where(self.vectors.nonzero())


AnyTable = TypeVar("AnyTable", bound=Table[Any])


def pooled_superkmers(superkmers: SuperKmers, genome_count: int) -> tuple[Words, Vectors]:
    """Return each distinct packed super-kmer once, and a vector of its counts in all genomes.

    Relatives share most super-kmers, and each then has to be cut into k-mers or tiles only once.
    """
    repeats = find_repeats(superkmers.packed)
    firsts = np.flatnonzero(repeats.is_first(len(superkmers)))
    single_counts = CountPatterns.single(superkmers.genome_numbers, superkmers.counts, genome_count)
    vectors = Vectors(np.arange(len(superkmers)), single_counts).compacted()
    return superkmers.packed.take(firsts, axis=0), vectors.pooled(repeats).take(firsts).compacted()


def summed_at_first(superkmers: SuperKmers, k: int) -> tuple[Strands, Repeats, Words]:
    """Return every k-mer of `expand`, the groups of equal ones, and a count for each k-mer.

    At a k-mer's first occurrence, that is its count over all of the super-kmers. Elsewhere it is its super-kmer's.
    """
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
        """Return the distinct k-mers of one or more super-kmers, in their order there, with each genome's counts."""
        k = parameters.stored_size
        if not superkmers.of_one_genome():
            packed, vectors = pooled_superkmers(superkmers, genome_count)
            return cls(Strands.of(expand(packed, k), k), vectors.repeated(superkmer_lengths(packed))).distinct()
        # The counts of one genome are plain numbers, which add up faster than vectors.
        kmers, repeats, counts = summed_at_first(superkmers, k)
        firsts = np.flatnonzero(repeats.is_first(len(kmers)))
        genome = int(superkmers.genome_numbers[0])
        return cls(kmers.take(firsts), Vectors.of_counts(counts.take(firsts), genome, genome_count))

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
        return digest_terms(folded(self.kmers.canonical()))

    def hashes(self) -> Words:
        return scramble(folded(self.kmers.canonical()))

    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        return self, low_entropy(self.kmers.forward, parameters)

    def distinct(self) -> Self:
        """Return the first occurrence of each k-mer, on either strand, with the sum of its vectors."""
        repeats = find_repeats(self.kmers.canonical())
        return type(self)(self.kmers, self.vectors.pooled(repeats)).where(repeats.is_first(len(self))).compacted()
