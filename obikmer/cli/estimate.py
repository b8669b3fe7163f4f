import dataclasses
import math
from typing import TYPE_CHECKING, Any

from obikmer.cli.arguments import APPROXIMATION, INPUTS, MESSAGES, OUTPUT, RESOURCES, SPECTRUM_MODEL, Arguments
from obikmer.errors import UsageError

if TYPE_CHECKING:
    from obikmer.formats.outputs.output import Outputs
    from obikmer.formats.spectrum import Spectrum
    from obikmer.kernels.spectra.genome_model import GenomeModel
    from obikmer.operations.job import Job

USAGE = f"""
Find a genome's size, ploidy and heterozygosity, from its reads in one pass, from their index or from a histogram.
With none of those, work out the parameters of an approximate index.

Usage:
  obikmer estimate [options] [INPUT...]

Options:
  -k, --kmer-size K         4 to 64 (default: 31); or the k that a histogram was counted with.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Options for a genome:
  --histogram FILE          In place of INPUT: a histogram of KMC, Jellyfish, meryl, FastK, ntCard or ours.
  --index INDEX             In place of INPUT: reads that were indexed, best with --with-counts.
  --label NAME              The read set in that index; needed if it has several.
  --min-quality Q           Take a base of INPUT with a lower Phred score for a break.
  --max-count N             Leave higher counts, such as an organelle's, out of the size.
  --histogram-output FILE   Write the spectrum, which `index --histogram` reads.
{SPECTRUM_MODEL}

Options for an approximate index:
{APPROXIMATION}

Examples:
  obikmer estimate --plot spectrum.png reads.fq.gz
  obikmer estimate -k 21 --ploidy 4 --histogram reads.histo
  obikmer estimate --fp 1e-9 --evidence-bits 8
"""

DEFAULT_KMER_SIZE = 31
LONGEST_KMER = 1000
SOURCES = ("INPUT", "--histogram", "--index")
GENOME_OPTIONS = ("--plot", "--histogram-output", "--ploidy", "--coverage", "--max-count", "--linear")


def _approximation(arguments: Arguments) -> dict[str, object]:
    from obikmer.operations.profiling.estimate import approximation

    if given := [name for name in GENOME_OPTIONS if arguments[name]]:
        raise UsageError(f"the options of a genome, such as {given[0]}, need INPUT files, --histogram or --index")
    kmer_size = arguments.integer("--kmer-size", DEFAULT_KMER_SIZE)
    return dataclasses.asdict(approximation(kmer_size, **arguments.approximation()))


def _of_histogram(job: "Job", path: str, k: int | None) -> "Spectrum":
    from obikmer.formats.counts.histograms import read_histogram
    from obikmer.kernels.parameters import require_range

    if k is not None:
        require_range("-k", k, 1, LONGEST_KMER)
    spectrum = read_histogram(path, k, job.warn)
    if not spectrum.total:
        job.warn(f"{path} has no k-mers")
    if spectrum.kmer_size:
        return spectrum
    assumed = f"{path} does not name its k, so k = {DEFAULT_KMER_SIZE} was assumed"
    job.reporter.info(f"{assumed}; heterozygosity and error_rate depend on it, so give -k if it is another")
    return dataclasses.replace(spectrum, kmer_size=DEFAULT_KMER_SIZE)


def _of_index(job: "Job", path: str, label: str | None, k: int | None) -> tuple["Spectrum", str]:
    from obikmer.operations.maintaining.annotate import only_genome
    from obikmer.operations.profiling.estimate import spectrum_with_pairs
    from obikmer.store.snapshot import Snapshot

    snapshot = Snapshot.open(path)
    parameters = snapshot.parameters
    if k not in (None, parameters.stored_size, parameters.kmer_size):
        raise UsageError(f"{path} holds {parameters.stored_size}-mers, which conflicts with -k {k}")
    genome = only_genome(label, snapshot.labels)
    if parameters.entropy_filter:
        job.reporter.info(f"the size leaves out the low-complexity k-mers that the entropy filter of {path} dropped")
    return spectrum_with_pairs(job, snapshot, genome), snapshot.labels[genome]


def _spectrum(arguments: Arguments, job: "Job") -> tuple["Spectrum", str]:
    """With a title for its picture."""
    from obikmer.operations.profiling.estimate import sketched_spectrum

    k = arguments.integer("--kmer-size")
    if arguments["--histogram"]:
        return _of_histogram(job, arguments["--histogram"], k), "histogram"
    if arguments["--index"]:
        return _of_index(job, arguments["--index"], arguments["--label"], k)
    k = DEFAULT_KMER_SIZE if k is None else k
    return sketched_spectrum(job, arguments["INPUT"], k, arguments.integer("--min-quality", 0)), "sketched spectrum"


def _tell_ploidy(job: "Job", model: "GenomeModel") -> None:
    from obikmer.kernels.spectra.doubts import NAMES

    if model.curve and model.ploidy_from != "given":
        source = "pairs of k-mers" if model.ploidy_from == "pairs" else "peaks alone"
        job.reporter.info(f"the {source} show a {NAMES[model.ploidy]} genome; --ploidy overrides that")
    if model.alternatives:
        others = " or ".join(f"a {NAMES[ploidy]} of {size:,} bases" for ploidy, size in model.alternatives.items())
        job.reporter.info(f"{others} could have this spectrum too; --coverage says which peak all haplotypes share")


def _rounded(value: float | None, digits: int) -> float:
    return math.nan if value is None else round(value, digits)


def _profile(arguments: Arguments, job: "Job", outputs: "Outputs") -> dict[str, object]:
    from obikmer.formats.plots.figures import write_figure
    from obikmer.formats.spectrum import histogram_lines, what_is_known

    if any(value is not None for value in arguments.approximation().values()):
        raise UsageError("-z, --evidence-bits and --fp go with no INPUT, --histogram or --index")
    options: dict[str, Any] = {
        "ploidy": arguments["--ploidy"] or "auto",
        "coverage": arguments.real("--coverage"),
        "max_count": arguments.integer("--max-count"),
    }
    what_is_known(**options)
    spectrum, title = _spectrum(arguments, job)
    if histogram := outputs.get("--histogram-output"):
        histogram.writelines(histogram_lines(spectrum))
    model = spectrum.fit(**options)
    if plot := outputs.get("--plot"):
        write_figure(spectrum.plot(linear=arguments["--linear"], title=title, **options), plot)
    _tell_ploidy(job, model)
    least = model.valley or 1
    return {
        "total": spectrum.total,
        "distinct": spectrum.distinct,
        "coverage": round(model.coverage, 2),
        "genome_size": model.genome_size,
        "partition_bits": spectrum.partition_bits(least),
        "count_bits": spectrum.count_bits(least),
        "min_count": least,
        "ploidy": model.ploidy,
        "heterozygosity": _rounded(model.heterozygosity, 6),
        "ploidy_from": model.ploidy_from,
        "error_rate": _rounded(model.error_rate, 6),
        "repeat_fraction": _rounded(model.repeat_fraction, 4),
        "high_copy_bases": model.high_copy_bases,
        "doubts": len(model.doubts),
    }


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import writing

    sources = [name for name in SOURCES if arguments[name]]
    if len(sources) > 1:
        raise UsageError(f"{sources[0]} conflicts with {sources[1]}: give reads, a histogram or an index")
    if arguments["--label"] and not arguments["--index"]:
        raise UsageError("--label names a read set of an index, so it needs --index")
    if arguments["--min-quality"] and not arguments["INPUT"]:
        raise UsageError("--min-quality applies to reads, so it needs INPUT")
    with writing(arguments) as (job, outputs):
        figures = _profile(arguments, job, outputs) if sources else _approximation(arguments)
        outputs.main.write("".join(f"{key}\t{value}\n" for key, value in figures.items()).encode())
