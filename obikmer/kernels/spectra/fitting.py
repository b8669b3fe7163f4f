"""The fit of any spectrum: also one of reads that were given twice, one that is capped, or one without a peak."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra import doubts
from obikmer.kernels.spectra.genome_model import USUAL_KMER_SIZE, Evidence, GenomeModel, Known
from obikmer.kernels.spectra.landmarks import Landmarks, Outline, shoulder_landmarks
from obikmer.kernels.spectra.low_counts import genome_landmarks
from obikmer.kernels.spectra.pairs import KmerPairs
from obikmer.kernels.spectra.profile import LEAST_SOLID_SHARE, Profile
from obikmer.kernels.spectra.rows import Rows

LEAST_FITTED_SHARE = 0.1  # of all occurrences, that a genome must have
WELL_PAST_PEAK = 1.4
SMALL_GENOME = 2_000_000
COVERAGE_SLACK = 1.25  # a coverage that is given stands for a hump within this factor


def _common_factor(kmers: dict[int, int]) -> int:
    """Of all counts but the last, in which a histogram may gather the higher ones."""
    return math.gcd(*sorted(kmers)[: -1 if len(kmers) > 3 else None]) or 1


def _divided(kmers: dict[int, int], times: int) -> dict[int, int]:
    once = Counter[int]()
    for count, number in kmers.items():
        once[max(1, count // times)] += number
    return once


def _given_once(evidence: Evidence, times: int) -> Evidence:
    """Return what reads that were given several times would have shown if they had been given once."""
    pairs = evidence.pairs
    if pairs:
        counts = {(lesser // times, greater // times): n for (lesser, greater), n in pairs.counts.items()}
        pairs = KmerPairs(counts, _divided(pairs.misread, times), pairs.scale)
    artefacts = evidence.artefacts and {kind: number // times for kind, number in evidence.artefacts.items()}
    kmers = _divided(evidence.kmers, times)
    return Evidence(kmers, evidence.distinct, evidence.total // times, evidence.k, pairs, artefacts)


def _unfitted(evidence: Evidence, rows: Rows) -> GenomeModel:
    doubt = (doubts.no_peak(rows, evidence.total, evidence.k),)
    coverage = evidence.total / evidence.distinct if evidence.distinct else 0.0
    return GenomeModel(1, evidence.distinct, coverage, doubts=doubt, read_doubts=doubt)


def _past_the_cap(rows: Rows, outline: Outline) -> GenomeModel:
    """The genome's peak is in the last row. Its k-mers can still be told from the errors, and counted."""
    cap = int(rows.counts[-1])
    valley = outline.lowest_before(cap / 2)
    return GenomeModel(1, int(rows.distinct(valley)), float(cap), valley=valley, peak=cap)


def _landmarks(evidence: Evidence, coverage: float | None, outline: Outline, humps: Floats) -> Landmarks | None:
    if coverage is not None:
        near = humps[np.abs(np.log(humps / coverage)) < math.log(COVERAGE_SLACK)]
        main = outline.heaviest(near) if len(near) else max(coverage, outline.counts[0])
        return Landmarks.around(main, outline, humps)
    if len(humps):
        marks = genome_landmarks(outline, humps, evidence.k or USUAL_KMER_SIZE, evidence.pairs)
        if outline.rows.occurrences(marks.low) >= LEAST_FITTED_SHARE * evidence.total:
            return marks
    return shoulder_landmarks(outline)


def _fitted(evidence: Evidence, known: Known) -> GenomeModel:
    rows = Rows.of(evidence.kmers)
    if len(rows.counts) < 3:
        return _unfitted(evidence, rows)
    outline = Outline.of(rows.below(rows.counts[-1]) if rows.has_gathered() else rows)
    humps = outline.humps()
    marks = _landmarks(evidence, known.coverage, outline, humps)
    if rows.has_gathered() and known.coverage is None and rows.counts[-1] < doubts.USUAL_LIMIT:
        under_cap = outline.rows.occurrences(marks.low) if marks else 0
        if rows.occurrences(rows.counts[-1]) > max(under_cap, LEAST_SOLID_SHARE * evidence.total):
            return _past_the_cap(rows, outline)
    if marks is None or not outline.rows.distinct(marks.low):
        return _unfitted(evidence, rows)
    if rows.occurrences(marks.low) < LEAST_FITTED_SHARE * evidence.total and known.coverage is None:
        return _unfitted(evidence, rows)
    return Profile(evidence, known, rows, outline, humps, marks).model()


def _is_capped(evidence: Evidence, model: GenomeModel) -> bool:
    if evidence.artefacts is not None or not doubts.is_cut_off(evidence.kmers, evidence.total):
        return False  # the sketch of reads has no cap
    rows = Rows.of(evidence.kmers)
    if not model.curve or rows.counts[-1] < WELL_PAST_PEAK * model.coverage:
        return True
    # ntCard and FastK give the total apart from the rows, and long reads end a small genome's spectrum abruptly.
    has_total = evidence.total != sum(count * number for count, number in evidence.kmers.items())
    return not has_total and (rows.has_gathered() or model.genome_size > SMALL_GENOME)


def fit_genome(evidence: Evidence, known: Known) -> GenomeModel:
    times = _common_factor(evidence.kmers)
    once = _given_once(evidence, times)
    model = _fitted(once, Known(known.ploidy, known.coverage and known.coverage / times, known.max_count / times))
    first = [doubts.cut_off(max(evidence.kmers))] if _is_capped(once, model) else []
    first += [doubts.REPEATED.format(times)] if times > 1 else []
    return replace(
        model,
        coverage=times * model.coverage,
        valley=model.valley and times * model.valley,
        peak=model.peak and times * model.peak,
        doubts=(*first, *model.doubts),
        curve={times * count: height for count, height in model.curve.items()},
        read_doubts=(*first, *model.read_doubts),
    )
