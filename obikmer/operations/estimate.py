"""`estimate`: the spectrum of some inputs, before any index is built."""

from obikmer.formats.folders import find_inputs
from obikmer.formats.sources import total_size
from obikmer.kernels.parameters import Parameters, fitted_minimizer_size, require_kmer_size
from obikmer.kernels.spectra.sketch import Sketch
from obikmer.kernels.spectra.spectrum import Spectrum
from obikmer.operations.job import Job, Reporter, Resources
from obikmer.operations.samples import Inputs, as_paths
from obikmer.stages.reader import Source, reader_for
from obikmer.stages.sketch import Sketcher


def estimate(
    inputs: Inputs, kmer_size: int = 31, *, resources: Resources | None = None, reporter: Reporter | None = None
) -> Spectrum:
    """Sketch the spectrum of all k-mers, unfiltered, in one pass and fixed memory. Small inputs come out exact."""
    require_kmer_size(kmer_size)
    parameters = Parameters(stored_size=kmer_size, minimizer_size=fitted_minimizer_size(kmer_size))
    with Job(resources, reporter) as job:
        files, workers = find_inputs(as_paths(inputs), job.warn), job.workers()
        stages = [reader_for(files, workers, parameters), Sketcher(kmer_size)]
        with job.phase("sketch", total_size(files), "B") as phase:
            spectrum = sum(job.run(map(Source, files), stages, workers, phase.notice), Sketch.empty()).spectrum(
                kmer_size
            )
        if not spectrum.total:
            job.warn(f"there are no k-mers: every sequence is shorter than k = {kmer_size}, or there is none")
        return spectrum
