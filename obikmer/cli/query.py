from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, Arguments

USAGE = f"""
Count each sequence's k-mers in each genome of an index. Every record is answered, in the order of the input.

Usage:
  obikmer query [options] INDEX INPUT...

Options:
  --format FORMAT           fasta: the record, with the tallies as JSON in its header (default);
                            tsv: a row per record and a column per genome;
                            bed: the stretches that each genome's k-mers cover.
  --detail                  Add to the FASTA header each genome's count at every position.
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer query genomes.idx reads.fq.gz -o matches.fa.gz
  obikmer query --format bed genomes.idx contigs.fa
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.operations.query import answer_files, query_answerer

    with reading(arguments) as (job, snapshot, output):
        answerer = query_answerer(snapshot, arguments["--format"] or "fasta", detail=arguments["--detail"])
        outcomes = answer_files(job, snapshot, answerer, arguments["INPUT"], output)
    job.reporter.info(f"{plural(outcomes.total(), 'record')}, {outcomes['matched']:,} with k-mers in the index")
