from obikmer.cli.arguments import APPROXIMATION, CLUSTER, INPUTS, MESSAGES, RESOURCES, SIZES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Create an index from sequence files, or add genomes to the index that is there.

Usage:
  obikmer index [options] -o INDEX [INPUT...]

An INPUT is a FASTA, FASTQ, GenBank, EMBL, GFF3, GFA, SAM, BAM, CRAM or KFF file (plain, gzip, zstd, bzip2 or xz),
a directory, a pipe, or - for standard input. If a build is interrupted, run the same command again to resume it.

Options:
  -o, --output INDEX        The index directory.
  --label NAME              All inputs are one genome (default: named after the first input).
  --per-file                Each file is a genome, named after the file.
  --per-sample              Files that are named like mates, lanes or chunks of one sample are one genome.
  --per-record              Each FASTA, GenBank or EMBL record is a genome, named by its id.
  --samples FILE            A table with label and path columns, or an nf-core sheet, in place of INPUT.
  --from-counts             The inputs are text dumps of KMC, Jellyfish, meryl or `obikmer dump`, and give k.
  --keep-intermediate       Keep the super-kmer files.
{INPUTS}
{RESOURCES}
{CLUSTER}
{MESSAGES}

Options of the new genomes:
  --min-count N             Drop rarer k-mers; auto takes the spectrum's valley (default: 1).
  --min-quality Q           Take a base with a lower Phred score for a break, as an N is.
  --max-count N             Drop commoner k-mers.
  --count-bits N            Bits of a stored count, 2 to 32; larger counts stay exact.
  --histogram FILE          An ntCard, KMC or Jellyfish histogram: gives p, count bits and auto.

Options of the index, which later genomes inherit:
  --with-counts             Keep counts, not only presence.
{SIZES}
  -p, --partition-bits P    2^P partitions, P from 0 to 14 (default: to suit the k-mers).
  --layout LAYOUT           tiles (default) or mphf, which release 1.0 can open. The options below imply mphf.
  --block-bits N            Sample one chunk offset in 2^N: smaller but slower (default: 0).
  --approx                  Confirm k-mers by fingerprints, with false positives.
{APPROXIMATION}

Examples:
  obikmer index -o ecoli.idx ecoli.fa.gz
  obikmer index --per-file -o genomes.idx genomes/
  obikmer index --per-record -o viruses.idx viruses.fa
  obikmer index --with-counts --min-count auto --label s1 -o reads.idx s1_R1.fq.gz s1_R2.fq.gz
  obikmer index --per-sample --with-counts -o samples.idx run/
  obikmer index --from-counts --with-counts -o counts.idx kmc_dump.txt
  zcat reads.fq.gz | obikmer index --with-counts --min-count 2 -o reads.idx -
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, cluster, describe_index, plural
    from obikmer.operations.building.options import Options
    from obikmer.operations.building.steps import build
    from obikmer.operations.gathering.sheets import read_samples

    if bool(arguments["--samples"]) == bool(arguments["INPUT"]):
        raise UsageError("give either INPUT files or --samples; see `obikmer index --help`")
    options = Options(
        **arguments.sizes(),
        **arguments.approximation(),
        block_bits=arguments.integer("--block-bits"),
        layout=arguments["--layout"],
        with_counts=arguments["--with-counts"] or None,
        approx=arguments["--approx"] or None,
        min_count="auto" if arguments["--min-count"] == "auto" else arguments.integer("--min-count", 1),
        max_count=arguments.integer("--max-count"),
        count_bits=arguments.integer("--count-bits"),
        histogram=arguments["--histogram"],
        min_quality=arguments.integer("--min-quality", 0),
    )
    console = Console(arguments)
    with cluster(arguments) as client:
        summary = build(
            arguments["--output"],
            arguments["INPUT"] or read_samples(arguments["--samples"], reporter=console),
            options,
            label=arguments["--label"],
            per_file=arguments["--per-file"],
            per_sample=arguments["--per-sample"],
            per_record=arguments["--per-record"],
            from_counts=arguments["--from-counts"],
            reference=arguments["--reference"],
            keep_intermediate=arguments["--keep-intermediate"],
            resources=arguments.resources(),
            reporter=console,
            client=client,
        )
    genomes = summary.genomes
    records, bases, kept, low_entropy, out_of_bounds = (
        sum(getattr(genome, name) for genome in genomes)
        for name in ("records", "bases", "kmers_kept", "dropped_by_entropy", "dropped_by_bounds")
    )
    seen = max(1, kept + low_entropy + out_of_bounds)
    name = genomes[0].label if len(genomes) == 1 else f"{len(genomes):,} genomes, summed"
    console.info(f"{name}: {plural(records, 'record')}, {plural(bases, 'base')}, {plural(kept, 'distinct k-mer')} kept")
    console.info(
        f"dropped: {low_entropy:,} by the entropy filter ({100 * low_entropy / seen:.3g}%), "
        f"{out_of_bounds:,} by the abundance bounds ({100 * out_of_bounds / seen:.3g}%)"
    )
    if present := sum(not genome.added for genome in genomes):
        console.info(f"already in the index with the same k-mers, so not added again: {plural(present, 'genome')}")
    if summary.intermediate:
        console.info(f"the super-kmer files are in {summary.intermediate}, until the index is next written")
    if not console.quiet:
        console.info(describe_index(arguments["--output"]))
