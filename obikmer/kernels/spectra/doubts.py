"""The signs in a spectrum that its figures may be wrong. Each function has the sentence for one of them."""

import math
from collections.abc import Iterator

import numpy as np

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.landmarks import Landmarks, Outline
from obikmer.kernels.spectra.low_counts import LARGEST_ORGANELLE, error_rate_of_share
from obikmer.kernels.spectra.mixture import Comb, noise_of
from obikmer.kernels.spectra.ploidy import Reading
from obikmer.kernels.spectra.rows import LEAST_GATHERED, Rows

USUAL_LIMIT = 10_000  # of Jellyfish and KMC's tools, and of `spectrum`
HISTEX_LIMIT = 1000  # FastK's last row for GenomeScope holds all occurrences beyond it
MIN_CLEAR_COVERAGE = 7
MIN_SEPARATION = 5.2  # the coverage over 1 + the dispersion
HEAVY_FIRST_PEAKS = 0.33
MAX_MISFIT = 0.15
LONG_READ = 2000
MAX_SPREAD = 0.4  # of a peak beyond Poisson's, as a share of its count
MAX_SAWTOOTH = 0.1
MAX_ERROR_SHARE = 0.6
LEAST_BETWEEN = 0.35
ORGANELLE_SHARE = 0.1
ORGANELLE_TIMES = 5
ARTEFACT_SHARE = 0.02
FEW_KMERS = 200
FEW_KMERS_SHARE = 0.15
USUAL_DEPTH = 30
SPARE_KMERS = 1000  # possible k-mers for each base of the genome, so that few errors match it by chance
CROWDED_SHARE = 0.05  # of all possible k-mers
CHANCE_PAIRING = 0.1  # times the share that a genome has of those: a heterozygosity that chance can mimic
NAMES = {1: "haploid", 2: "diploid", 3: "triploid", 4: "tetraploid", 5: "pentaploid", 6: "hexaploid"}

NO_VALLEY = "the spectrum has no valley"
REPEATED = "every count is a multiple of {0}, so the same reads seem to be given {0} times; the size allows for that"


def is_cut_off(kmers: dict[int, int], total: int) -> bool:
    """The rows end while they are still high, or the last one has gathered much of the sequence."""
    counts = sorted(kmers)
    if len(counts) < 3 or kmers[counts[-1]] < max(100, LEAST_GATHERED * Rows.of(kmers).sampling()):
        return False
    last, before = (count * kmers[count] for count in (counts[-1], counts[-2]))
    # Most large genomes have a few per cent of satellites past the usual limit, and published sizes leave that be.
    is_heavy = last > (0.02 if counts[-1] < USUAL_LIMIT else 0.1) * total
    if len(counts) < 8 or counts[-1] - counts[-4] > 3:  # a lone last row may also be the repeat of an assembly
        return counts[-1] >= 100 and is_heavy
    return is_heavy or (counts[-1] < USUAL_LIMIT and min(last, before) * counts[-1] > 0.05 * total)


def cut_off(last: int) -> str:
    effect = "unless Histex -G wrote it, the size is too low" if last == HISTEX_LIMIT else "the size is too low"
    problem = f"the histogram stops at {last}, where the counts seem to be capped, so {effect}"
    return f"{problem}; count again with a higher cap (KMC: -cs and -cx; Jellyfish: histo -h; spectrum: --max-count)"


def smaller_kmer_size(size: int, total: int) -> int:
    """Return the least odd k that suits a genome of some size, or the one that `total` k-mers would cover 30 times."""
    bases = max(size, total / USUAL_DEPTH)
    return max(11, math.ceil(math.log(2 * SPARE_KMERS * max(1, bases), 4)) | 1)


def small_kmer_size(size: int, total: int, k: int, paired_rate: float | None) -> Iterator[str]:
    """A genome has so many of all possible k-mers that they repeat by chance, or pair up by chance.

    `paired_rate` is the heterozygosity, if pairs of k-mers have shown several haplotypes.
    """
    taken_share = 2 * size / 4**k
    advice = f"try -k {smaller_kmer_size(size, 0 if taken_share <= CROWDED_SHARE else total)} or more"
    if taken_share > CROWDED_SHARE:
        yield f"k = {k} is so small that k-mers repeat by chance, so the size and the ploidy may be wrong; {advice}"
    elif paired_rate is not None and taken_share > max(1 / SPARE_KMERS, paired_rate / CHANCE_PAIRING):
        yield f"k = {k} is so small that chance could have made the pairs, so the ploidy may be lower; {advice}"


def no_peak(rows: Rows, total: int, k: int | None) -> str:
    """Without a peak, the k-mers seen twice and three times still say how many of those seen once are errors."""
    once, twice, thrice = rows.distinct(np.arange(1, 4), np.arange(2, 5))
    depth = max(3 * thrice / (twice + 1), 1e-3)
    excess = (once - 2 * twice / depth) / max(1, total)
    meaning = "genome_size is just the distinct k-mers, which says nothing of the genome behind reads"
    smaller = smaller_kmer_size(0, total)
    if excess > MAX_ERROR_SHARE / 2:
        sign = f"{NO_VALLEY}, and {once / total:.0%} of the k-mers read were seen only once"
        cause = "this is an assembly, or the reads have too little depth or too many errors for this k"
        advice = f"; for noisy reads, try -k {smaller}" if k is None or smaller < k else ""
        return f"{sign}, so {cause}; {meaning}{advice}"
    return f"{NO_VALLEY}, so this is an assembly, or reads with too little depth or very uneven depth; {meaning}"


def frequent_errors(share: float, size: int, total: int, k: int | None) -> Iterator[str]:
    if share <= MAX_ERROR_SHARE:
        return
    advice = "try a smaller k"
    if k is not None:
        half_right = int(math.log(0.5) / math.log1p(-error_rate_of_share(share, k)))
        smaller = max(smaller_kmer_size(size, total), (half_right - 1) | 1)
        advice = f"try -k {smaller}" if smaller < k else "no smaller k suits this size, so use more accurate reads"
    problem = f"{share:.0%} of the k-mers read are too rare to be of the genome, so its figures are rough"
    yield f"{problem}: errors are too frequent for this k, or a larger genome is there at little depth; {advice}"


def shallowness(coverage: float, comb: Comb) -> Iterator[str]:
    """The top peak is low or wide, or the first peak is low while much lies under the top one."""
    under_top = comb.bases()[: max(1, round(coverage / comb.unit) - 1)].sum()
    is_merged = comb.unit < MIN_CLEAR_COVERAGE and under_top > HEAVY_FIRST_PEAKS * comb.bases().sum()
    if is_merged or coverage < MIN_CLEAR_COVERAGE or coverage < MIN_SEPARATION * (1 + comb.dispersion) < USUAL_DEPTH:
        depth = f"{comb.unit:.1f} for one haplotype" if is_merged and coverage > comb.unit else f"{coverage:.1f}"
        problem = f"the k-mer coverage is only {depth}, where errors and genome overlap, so the size is rough"
        yield f"{problem}; more depth would help"


def _sawtooth(rows: Rows, marks: Landmarks) -> float:
    """Return by what share the rows of even counts stand above their neighbours, beyond noise."""
    counts = np.arange(marks.low, min(2 * marks.main, marks.low + 200) + 3)
    heights = rows.distinct(counts, counts + 1)
    bulges = heights[1:-1] - (heights[:-2] + heights[2:]) / 2
    kmers = heights[1:-1].sum() + 1
    return float(bulges @ (-1) ** counts[1:-1] / kmers - 40 / math.sqrt(kmers))


def unevenness(rows: Rows, marks: Landmarks, comb: Comb, coverage: float) -> Iterator[str]:
    """Reads that are there twice, reads of an amplified sample, or peaks that are not where one genome puts them."""
    if _sawtooth(rows, marks) > MAX_SAWTOOTH:
        problem = "even counts are much commoner than odd ones, so many reads are there twice"
        yield f"{problem}, and the figures are rough; remove duplicates, and merge mates that overlap"
    elif comb.dispersion > MAX_SPREAD**2 * coverage:
        problem = "the peak is far wider than chance makes it, so the reads seem amplified or duplicated"
        yield f"{problem}, and the figures are rough; remove duplicates, or use a library without amplification"
    elif comb.misfit > MAX_MISFIT + noise_of(rows, marks, LONG_READ):
        problem = f"the model misses {comb.misfit:.0%} of the spectrum, which is of neither a haploid nor a diploid nor"
        yield f"{problem} a polyploid genome; the sample may be mixed, contaminated or amplified, so look at --plot"


def other_ploidy(reading: Reading, rival: Reading, size: int) -> str:
    other = f"a {NAMES[rival.ploidy]} of {size:,} bases"
    if reading.source != "given":
        options = f"--ploidy {rival.ploidy} --coverage {rival.coverage:.0f}"
        return f"the ploidy is not certain: {other} would fit too; if that is right, give {options}"
    risk = ", so a haploid size may be twice too large" if (reading.ploidy, rival.ploidy) == (1, 2) else ""
    return f"the data point to {other} rather than to the ploidy given{risk}; check --ploidy"


def _two_organisms(first: float, second: float, sign: str) -> str:
    problem = f"the peaks at {first:.0f} and {second:.0f} {sign}, so the sample may hold two organisms"
    return f"{problem}, and the size is of neither; separate their reads, as with `obikmer extract`"


def unpaired_peak(comb: Comb, top: int) -> str:
    """A lower peak without pairs is another organism if it stands apart, and else only the flank of a wide one."""
    first = comb.unit * (int(comb.bases()[: max(1, top - 1)].argmax()) + 1)
    second = comb.unit * top
    ends_there = comb.bases()[top] < 0.1 * comb.bases()[top - 1]
    if ends_there and second - first > 2 * math.sqrt(second * (1 + comb.dispersion)):
        return _two_organisms(first, second, "have no alleles in common")
    problem = "the peak is too wide for one genome, and no alleles explain that, so the figures are rough"
    return f"{problem}; the reads may be amplified or duplicated, or of two organisms, so look at --plot"


def missing_peaks(comb: Comb, ploidy: int) -> Iterator[str]:
    """A polyploid's rare alleles leave the other alleles in a peak between theirs and the top one."""
    if ploidy < 3:
        return
    bases = comb.bases()[:ploidy]
    copies = int(bases[:-1].argmax()) + 1
    heavy = bases[copies - 1]
    least_others = LEAST_BETWEEN * heavy * min(1, (ploidy - copies) / copies)
    if 2 * copies != ploidy and heavy > 0.1 * bases.sum() and bases[:-1].sum() - heavy < least_others:
        sign = "are those of neither a haploid nor a diploid, and a polyploid would have others beside them"
        yield _two_organisms(copies * comb.unit, ploidy * comb.unit, sign)


def hidden_genome(rows: Rows, low: int, *, has_pairs: bool) -> str:
    sign = f"{rows.distinct(2, low):,.0f} k-mers with counts from 2 to {low - 1} were taken for errors, but"
    why = "few are one base from a common k-mer" if has_pairs else "random errors would not give such counts"
    organelle = ", or a nucleus and an organelle" if rows.distinct(low) < LARGEST_ORGANELLE else ""
    problem = f"{sign} {why}: they may be a shallow genome, so that the sample holds two organisms{organelle}"
    return f"{problem}; if so, give `estimate` their depth as --coverage, and set --min-count yourself"


def far_peak(outline: Outline, humps: Floats, coverage: float, genomic: float, max_count: float) -> Iterator[str]:
    """An organelle, or a second organism, counts in the size once for each time that it is deeper."""
    far = humps[(humps > ORGANELLE_TIMES * coverage) & (humps <= max_count)]
    weights = outline.weights(far)
    if not len(far) or weights.max() < ORGANELLE_SHARE * genomic:
        return
    count = outline.heaviest(far)
    kmers = outline.rows.distinct(count / 2, 2 * count)
    if kmers < FEW_KMERS:
        return
    share = min(1, outline.rows.occurrences(count / 2, 2 * count) / genomic)
    what = "an organelle, a plasmid or a second organism" if kmers < LARGEST_ORGANELLE else "a second organism"
    sign = f"a peak of {kmers:,.0f} k-mers at {count / coverage:.0f} times the coverage makes {share:.0%} of the size"
    yield f"{sign}, and may be {what}; `estimate --max-count {count / 2:.0f}` leaves it out"


def artefacts(rows: Rows, found: dict[str, int], coverage: float, genomic: float, max_count: float) -> Iterator[str]:
    """Reads are searched for known artefacts. An exact spectrum shows any, as a few k-mers with huge counts."""
    advice = "trim the reads, as with fastp or cutadapt"
    if sum(found.values()) > ARTEFACT_SHARE * genomic:
        kinds = " and ".join(kind for kind, number in found.items() if 4 * number >= max(found.values()))
        yield f"{kinds} from the sequencer make about {min(1, sum(found.values()) / genomic):.0%} of the size; {advice}"
        return
    counted = rows.below(max_count + 1)
    is_few = (np.cumsum(counted.kmers[::-1])[::-1] <= FEW_KMERS) & (counted.counts > 100 * coverage)
    share = counted.counts[is_few] @ counted.kmers[is_few] / genomic
    if rows.sampling() == 1 and share > FEW_KMERS_SHARE:
        sign = f"only {counted.kmers[is_few].sum():.0f} k-mers make {share:.0%} of the size"
        yield f"{sign}, and may be artefacts of the sequencer, such as adapters; {advice}, or give --max-count"
