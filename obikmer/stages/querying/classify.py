"""Assigning each record to the genome that has most of its k-mers."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from obikmer.formats.outputs.assignment_files import AssignedText, suffix_for
from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.formats.sequences.titles import record_ids
from obikmer.formats.tables import cell, table_line
from obikmer.formats.writing.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import separated
from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Ints, Mask
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.kernels.patterns.presence import PresencePatterns, dense_slices
from obikmer.kernels.patterns.spread import is_spread
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.stages.querying.answers import Answer, Answerer, reaches
from obikmer.stages.querying.long_records import LongRecord
from obikmer.store.snapshot import Snapshot

UNCLASSIFIED = "unclassified"
AMBIGUOUS = "ambiguous"
CLASSIFY_FRACTION = 0.2
LONG_READ_BASES = 500


def common_ancestor(lineages: list[str]) -> str:
    """The leading ranks on which `;`-separated lineages agree, as the first of them spells it."""
    ranks = [lineage.split(";") for lineage in lineages]
    shared = 0
    for names in zip(*ranks, strict=False):
        if len({name.strip() for name in names}) > 1:
            break
        shared += 1
    return ";".join(ranks[0][:shared]).rstrip("; ")


@dataclass(frozen=True)
class Assignment:
    """Where one read, or one pair, belongs.

    Attributes:
        id: the first word of the record's title.
        assignment: a label, a lineage, "ambiguous" or "unclassified".
        kmer_total: its windows that could be in the index.
        kmer_best: the most of them that one genome has.
    """

    id: str
    assignment: str
    kmer_total: int
    kmer_best: int


def _are_long(are_pairs: Mask, sizes: Ints) -> Mask:
    """A pair is long if its reads are so on average."""
    return sizes >= np.where(are_pairs, 2 * LONG_READ_BASES, LONG_READ_BASES)


def _first_genomes(winners: Vectors) -> Ints:
    parts = dense_slices(len(winners), winners.patterns.genome_count)
    return np.concatenate([np.zeros(0, np.intp), *(winners[part].dense().argmax(axis=1) for part in parts)])


class Classifier(Answerer):
    """With `lineages`, one per genome, a record is assigned to those; else to the labels.

    Without a `min_fraction`, a long read also passes if its matches are spread along it.
    """

    as_objects = False  # give `Assignment` objects in place of text

    def __init__(self, snapshot: Snapshot, lineages: list[str] | None, min_fraction: float | None) -> None:
        self.labels = snapshot.labels
        self.kmer_size = snapshot.parameters.kmer_size
        self.chance_rate = snapshot.chance_rate
        self.lineages = lineages or []
        self.min_fraction = CLASSIFY_FRACTION if min_fraction is None else min_fraction
        self.needs = Needs.POSITIONS if min_fraction is None else Needs.MATCHES
        ranks = [([name.strip() for name in lineage.split(";")], lineage) for lineage in self.lineages]
        self.by_lineage = np.array(sorted(range(len(ranks)), key=ranks.__getitem__), np.intp)

    def header(self) -> bytes:
        return table_line(["id", "assignment", "kmer_total", "kmer_best"], "\t")

    def needs_of(self, records: Records) -> Needs:
        if len(self.labels) > 1:  # the look-up then finds the positions anyway
            return self.needs
        has_long = _are_long(records.pair_mask(), np.diff(record_borders(records.letters)) - 1).any()
        return self.needs if has_long else Needs.MATCHES

    def _may_be_spread(self, are_long: Mask, totals: Ints, best: Ints) -> Mask:
        """The records that fail by their fraction, but could pass by their spread."""
        if self.needs is Needs.MATCHES or not are_long.any():
            return np.zeros_like(are_long)
        return and_not(are_long & (best > 0), reaches(best, totals, self.min_fraction))

    def _spread(self, hits: Hits, winners: Vectors, candidates: Mask) -> Mask:
        """Of several best genomes, the first is looked at."""
        spread = np.zeros(len(hits), bool)
        records = np.flatnonzero(candidates)
        genomes = _first_genomes(winners.take(records))
        for genome in np.unique(genomes).tolist():
            won = records.compress(genomes == genome)
            spread[won] = is_spread(hits.take(won).with_genome(genome), self.kmer_size, self.chance_rate)
        return spread

    def _lineage(self, first: int, least: int, greatest: int) -> str:
        """Winners share the ranks that the least and the greatest of their lineages share."""
        lineages = list(dict.fromkeys(self.lineages[genome] for genome in (first, least, greatest)))
        return lineages[0] if len(lineages) == 1 else common_ancestor(lineages) or AMBIGUOUS

    def _assignments(self, winners: PresencePatterns) -> list[str]:
        sizes = winners.members()
        names = [AMBIGUOUS if size else UNCLASSIFIED for size in sizes.tolist()]
        named = np.flatnonzero(sizes > 0 if self.lineages else sizes == 1)
        for part in dense_slices(len(named), len(self.labels)):
            cells = winners.dense(named[part]).view(bool)
            firsts = cells.argmax(axis=1).tolist()
            found = map(self.labels.__getitem__, firsts)
            if self.lineages:
                cells = cells.take(self.by_lineage, axis=1)
                least = cells.argmax(axis=1)
                greatest = -1 - cells[:, ::-1].argmax(axis=1)
                found = map(self._lineage, firsts, self.by_lineage[least].tolist(), self.by_lineage[greatest].tolist())
            for pattern, name in zip(named[part].tolist(), found, strict=True):
                names[pattern] = name
        return names

    def assigned(self, records: Records, hits: Hits) -> Iterator[tuple[slice, Answer, list[str], Ints]]:
        """For a slice of the records at a time: its answer, some assignments, and each record's number among those."""
        are_long = _are_long(records.pair_mask(), hits.sizes)
        for part in dense_slices(len(hits), bitmap_words(len(self.labels))):
            block = hits[part]
            best, winners = block.winners()
            spread = self._spread(block, winners, self._may_be_spread(are_long[part], block.totals, best))
            yield part, *self._assigned(records.titles[part], block.totals, best, winners, spread)

    def assigned_long(self, title: bytes, record: LongRecord) -> tuple[Answer, list[str], Ints]:
        sums = record.sums
        best = sums.matches.counts.max(initial=0, keepdims=True)
        members = sums.matches.genome_numbers.compress(sums.matches.counts == best)
        winners = PresencePatterns.of_members(np.array([0, len(members)]), members, len(self.labels))
        spread = self._may_be_spread(_are_long(np.array([record.is_pair]), sums.sizes), sums.totals, best)
        if spread.any():
            spread = is_spread(record.hits_with(int(members[0])), self.kmer_size, self.chance_rate)
        return self._assigned([title], sums.totals, best, Vectors(np.zeros(1, np.intp), winners), spread)

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        return (answer for _, answer, _, _ in self.assigned(records, hits))

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        yield self.assigned_long(title, record)[0]

    def _assigned(
        self, titles: list[bytes], totals: Ints, best: Ints, winners: Vectors, spread: Mask
    ) -> tuple[Answer, list[str], Ints]:
        enough = np.flatnonzero(reaches(best, totals, self.min_fraction) | spread)
        winners = winners.take(enough).spread(enough, len(totals)).compacted()
        names = self._assignments(winners.patterns.presence())
        numbers = winners.ids
        outcomes: Counter[str] = Counter()
        for name, records in zip(names, np.bincount(numbers).tolist(), strict=True):
            outcomes[name] += records
        if self.as_objects:
            fields = map(bytes.decode, record_ids(titles)), map(names.__getitem__, numbers.tolist())
            objects = list(map(Assignment, *fields, totals.tolist(), best.tolist()))
            return Answer(outcomes=outcomes, objects=objects), names, numbers
        assignments = picked([b"\t" + cell(name, "\t").encode() for name in names], numbers)
        figures = row_texts(separated(np.column_stack([totals, best]), b"\t"))
        return Answer(lines_of(id_cells(titles), assignments, figures, b"\n"), outcomes), names, numbers


class SortingClassifier(Answerer):
    """Also hands on each record's text, for the file of its assignment. With `joins_mates`, pairs share one file."""

    detail = Detail.TEXT
    echoes = True

    def __init__(self, classifier: Classifier, *, joins_mates: bool) -> None:
        self.classifier = classifier
        self.joins_mates = joins_mates
        self.needs = classifier.needs

    def needs_of(self, records: Records) -> Needs:
        return self.classifier.needs_of(records)

    def header(self) -> bytes:
        return self.classifier.header()

    def _assigned_texts(
        self, assignments: list[str], texts: list[bytes], mate_texts: list[bytes]
    ) -> Iterator[AssignedText]:
        sides = {"": list(map(bytes.__add__, texts, mate_texts)) if mate_texts else texts}
        for ending, side_texts in (
            {"_R1": texts, "_R2": mate_texts} if mate_texts and not self.joins_mates else sides
        ).items():
            by_assignment = defaultdict(list)
            for assignment, text in zip(assignments, side_texts, strict=True):
                by_assignment[assignment].append(text)
            yield from (
                AssignedText(name, ending + suffix_for(side_texts[0]), b"".join(parts))
                for name, parts in by_assignment.items()
            )

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        for part, answer, names, numbers in self.classifier.assigned(records, hits):
            assignments = [names[number] for number in numbers.tolist()]
            yield replace(
                answer,
                assigned_texts=list(self._assigned_texts(assignments, records.texts[part], records.mate_texts[part])),
            )

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        answer, names, (number,) = self.classifier.assigned_long(title, record)
        yield answer
        are_apart = record.mate_echo.size and not self.joins_mates
        for side, echo in (("_R1", record.echo), ("_R2", record.mate_echo)):
            ending = (side if are_apart else "") + suffix_for(echo.read(0, 100))
            yield from (Answer(assigned_texts=[AssignedText(names[number], ending, text)]) for text in echo.blocks())
