"""`estimate`: the spectrum of some inputs, before any index is built."""

from dataclasses import dataclass

from obikmer.aliases import PathLike
from obikmer.formats.spectrum import Spectrum, quiet_fit
from obikmer.formats.streams.sources import total_size
from obikmer.kernels.parameters import Parameters, fitted_minimizer_size, require_kmer_size
from obikmer.kernels.spectra.sketch import Sketch
from obikmer.operations.building.options import Options, parameters_for
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job, Resources
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.stages.reader import Source, reader_for
from obikmer.stages.sketch import Sketcher


def sketched_spectrum(job: Job, inputs: Inputs, kmer_size: int) -> Spectrum:
    require_kmer_size(kmer_size)
    parameters = Parameters(stored_size=kmer_size, minimizer_size=fitted_minimizer_size(kmer_size))
    files = job.find_inputs(as_paths(inputs))
    workers = job.workers()
    stages = [reader_for(files, workers, parameters), Sketcher(kmer_size)]
    with job.phase("sketch", total_size(files), "B") as phase:
        sketch = sum(job.run(map(Source, files), stages, workers, phase.notice), Sketch.empty())
    spectrum = Spectrum.of(sketch.histogram(), total=sketch.total, kmer_size=kmer_size)
    if not spectrum.total:
        job.warn(f"there are no k-mers: every sequence is shorter than k = {kmer_size}, or there is none")
    return spectrum


def estimate(
    inputs: Inputs,
    kmer_size: int = 31,
    *,
    reference: PathLike | None = None,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
) -> Spectrum:
    """Sketch the spectrum of all k-mers, unfiltered, in one pass and fixed memory. Small inputs come out exact."""
    with Job(resources, library_reporter("estimate", reporter, progress=progress), reference=reference) as job:
        spectrum = sketched_spectrum(job, inputs, kmer_size)
        for doubt in quiet_fit(spectrum).doubts if spectrum.total else ():
            job.warn(doubt)
        return spectrum


@dataclass(frozen=True)
class Approximation:
    """An approximate index that answers for k-mers by z stored s-mers, with a fingerprint of `evidence_bits` each.

    Attributes:
        fp_word, fp_kmer: the chance that an unrelated s-mer, and an unrelated k-mer, is taken for a stored one.
    """

    k: int
    s: int
    z: int
    evidence_bits: int
    fp_word: float
    fp_kmer: float


def approximation(
    kmer_size: int = 31, *, z: int | None = None, evidence_bits: int | None = None, fp: float | None = None
) -> Approximation:
    """Any two of z, the bits and the false-positive rate give the third, as they would for a new index."""
    parameters = parameters_for(
        Options(kmer_size=kmer_size, approx=True, z=z, evidence_bits=evidence_bits, fp=fp), None
    )
    bits = parameters.evidence_bits
    z = parameters.z
    return Approximation(parameters.kmer_size, parameters.stored_size, z, bits, 2.0**-bits, 2.0 ** -(bits * z))
