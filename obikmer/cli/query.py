from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Count each sequence's k-mers in each genome of an index. Every record is answered, in the order of the input.

Usage:
  obikmer query [options] INDEX INPUT...
  obikmer query [options] INDEX [--sequence DNA]...

Options:
  --format FORMAT           fasta: the record, with its figures as JSON in its header (default);
                            tsv: a row per record and a column per genome;
                            bed: the stretches that each genome's k-mers cover;
                            summary: a row per record and matching genome, with the share found, depth and identity.
  --min-fraction F          In a summary, leave out the genomes that have a lesser share of a record's k-mers.
  --sequence DNA            Ask about these letters, in place of INPUT. Repeat it to add more.
  --detail                  Add to the FASTA header each genome's count at every position.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer query genomes.idx reads.fq.gz -o matches.fa.gz
  obikmer query --format bed genomes.idx contigs.fa
  obikmer query --format summary --min-fraction 0.8 samples.idx resistance_genes.fa
  obikmer query --format summary --sequence ATGAAAAAGATAAAAATTGTTCCACTTATTTTAATAG samples.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.operations.querying.query import answers_to_files, answers_to_typed, query_answerer, write_answers

    if not (arguments["INPUT"] or arguments["--sequence"]):
        raise UsageError(
            "missing or unexpected arguments; expected obikmer query [options] INDEX INPUT..., or --sequence"
        )
    with reading(arguments) as (job, snapshot, outputs):
        output_format = arguments["--format"] or "fasta"
        min_fraction = arguments.real("--min-fraction")
        answerer = query_answerer(snapshot, output_format, detail=arguments["--detail"], min_fraction=min_fraction)
        if typed := arguments["--sequence"]:
            outcomes = write_answers(answerer, answers_to_typed(job, snapshot, answerer, typed), outputs.main)
        else:
            outcomes = write_answers(
                answerer, answers_to_files(job, snapshot, answerer, arguments["INPUT"]), outputs.main
            )
    job.reporter.info(f"{plural(outcomes.total(), 'record')}, {outcomes['matched']:,} with k-mers in the index")
