"""The signs, in the reads and in the assembly, that the figures of `qc` may be wrong."""

from collections.abc import Iterator

import numpy as np

from obikmer.formats.spectrum import Spectrum, quiet_fit, telling_doubts
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.screening.abundances import Abundances
from obikmer.kernels.spectra.doubts import MAX_ERROR_SHARE, smaller_kmer_size
from obikmer.operations.profiling.abundances import CountedInput
from obikmer.store.snapshot import Genome

FOREIGN_SHARE = 0.5
ENOUGH_COVERAGE = 15  # at which Poisson's law leaves 3 k-mers in 10 million unseen, worth a QV of 80
WEAK_SHARE = 0.02
SATURATED_SHARE = 0.5  # of the 3k misreadings that each k-mer has
USUAL_COPIES = 4


def _dropped_counts(genome: Genome, spectrum: Spectrum) -> Iterator[str]:
    # Imported counts may have lost their rare k-mers before: then the spectrum starts on the slope of the errors.
    rarest = min(spectrum.kmers, default=1)
    is_falling = spectrum.kmers.get(rarest, 0) > 2 * spectrum.kmers.get(rarest + 1, 0) + (spectrum.kmer_size or 0)
    starts_late = spectrum.valley and is_falling and any(count % rarest for count in spectrum.kmers)
    if (lowest := max(genome.min_count, rarest if starts_late else 1)) > 1 or genome.max_count < MAX_COUNT:
        bounds = f"under {lowest}" if lowest > 1 else f"over {genome.max_count}"
        problem = f"the k-mers of {genome.label} with a count {bounds} were dropped, so the QV may be too low"
        yield f"{problem}; index the reads themselves, without --min-count and --max-count"


def _noise(label: str, spectrum: Spectrum) -> Iterator[str]:
    """Noisy reads lack many right k-mers, and an assembly that is made of them has their wrong ones."""
    model = quiet_fit(spectrum)
    rare = sum(count * number for count, number in spectrum.kmers.items() if count < (model.valley or 2))
    if rare > MAX_ERROR_SHARE * spectrum.total:
        sign = f"{rare / spectrum.total:.0%} of the k-mers in {label} are too rare to tell from errors"
        problem = "these reads are too noisy or too few to judge an assembly, and a wrong one may get the higher QV"
        smaller = smaller_kmer_size(model.genome_size if model.curve else 0, spectrum.total)
        rebuild = f", on an index with -k {smaller}" if smaller < (spectrum.kmer_size or 0) else ""
        yield f"{sign}: {problem}; use accurate reads, or rank assemblies by qv_solid with --min-count 3{rebuild}"


def read_doubts(genome: Genome, spectrum: Spectrum, *, is_automatic: bool) -> Iterator[str]:
    """Those of the genome's model, and those that matter only to a QV."""
    model = quiet_fit(spectrum)
    label = genome.label
    yield from _dropped_counts(genome, spectrum)
    yield from (f"{label}: {doubt}" for doubt in telling_doubts(model.read_doubts))
    if not model.valley:
        effect = "every k-mer is solid" if is_automatic else "--min-count cannot part errors from genome"
        yield f"{label} has no valley in its spectrum (an assembly, or low or uneven depth), so {effect}"
    elif model.coverage < ENOUGH_COVERAGE:
        yield f"the k-mer coverage of {label} is only {model.coverage:.1f}, so the QV may be too low"
    yield from _noise(label, spectrum)


def _median_copies(abundances: Abundances, least: int) -> int:
    """How often the assembly has a typical k-mer, of those that the reads have `least` times and it has at all."""
    rows = np.flatnonzero(abundances.patterns.column(0, abundances.vectors.ids) >= least)
    rows = rows.take(np.argsort(abundances.counts.take(rows)))
    running = np.cumsum(abundances.kmers.take(rows))
    return int(abundances.counts[rows[np.searchsorted(running, running[-1] / 2)]]) if len(rows) else 0


def assembly_doubts(
    names: str, counted: CountedInput, missing: int, weak: int, spectrum: Spectrum, *, is_assembly: bool
) -> Iterator[str]:
    """`missing` windows are not in the reads, and `weak` ones are there but not solid."""
    model = quiet_fit(spectrum)
    advice = "the index should hold the reads, and the file the assembly; if it is one, give --assembly"
    k = spectrum.kmer_size or 0
    copies = _median_copies(counted.abundances, model.valley or 1)
    if not is_assembly and any(read.has_qualities for read in counted.inputs):
        yield f"{names} has qualities, as reads do; {advice}"
    elif not is_assembly and copies > max(USUAL_COPIES, model.ploidy) * len(counted.inputs):
        yield f"{names} has a typical k-mer {copies} times, as reads do; {advice}"
    elif weak > missing and weak >= k and model.valley:
        errors = spectrum.distinct - spectrum.distinct_within(model.valley)
        is_saturated = errors > SATURATED_SHARE * 3 * k * model.genome_size
        if is_saturated or weak > WEAK_SHARE * counted.windows:
            sign = f"{weak:,} k-mers of {names} are in the reads, but as rarely as errors"
            yield f"{sign}, so qv may be too high; go by qv_solid"
    if missing > FOREIGN_SHARE * counted.windows:
        yield f"the reads lack {missing / counted.windows:.0%} of the k-mers of {names}; are they of this sample?"
