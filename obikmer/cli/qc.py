from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, Arguments

USAGE = f"""
Say how right and how complete an assembly is, by the k-mers of its reads. The figures are Merqury's.

Usage:
  obikmer qc [options] INDEX ASSEMBLY...

INDEX holds the reads, indexed with --with-counts and without --min-count. All files together are the assembly.

Options:
  --label NAME              The read set; needed if the index has several.
  --min-count N             A k-mer is solid if the reads have it this often; or auto, the valley (default).
  --each                    Print a table: a row for each file alone, such as a haplotype, and one for all.
  --assembly                The files are an assembly, even if they have qualities or look like reads.
  --per-sequence FILE       Write the QV of each sequence, as TSV.
  --errors FILE             Write the stretches whose k-mers the reads lack, as BED.
  --plot FILE               Draw the reads' spectrum by copies in the assembly, as .png, .svg or .pdf.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer qc reads.idx assembly.fa
  obikmer qc --errors errors.bed --plot copies.png reads.idx assembly.fa
  obikmer qc --each reads.idx haplotype_1.fa haplotype_2.fa
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.operations.profiling.qc import check_assembly, quality_lines
    from obikmer.operations.profiling.sequence_qualities import WrittenQualities

    min_count = "auto" if arguments["--min-count"] in (None, "auto") else arguments.integer("--min-count")
    with reading(arguments) as (job, snapshot, outputs):
        sequences = WrittenQualities(
            snapshot.parameters.stored_size, outputs.get("--per-sequence"), outputs.get("--errors")
        )
        options = {"each": arguments["--each"], "is_assembly": arguments["--assembly"]}
        result = check_assembly(
            job, snapshot, arguments["ASSEMBLY"], arguments["--label"], min_count, sequences, **options
        )
        if plot := outputs.get("--plot"):
            write_figure(result.plot(), plot)
        outputs.main.writelines(quality_lines(result))
    solid = f"{result.completeness:.2f}% of the k-mers with a count of {result.min_count} or more"
    job.reporter.info(f"{plural(sequences.count, 'sequence')}: QV {result.qv:.1f}, with {solid}")
