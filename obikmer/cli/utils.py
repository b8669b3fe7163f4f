from obikmer.cli.arguments import MESSAGES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Rename a genome, or compile the kernels of the extra [fast].

Usage:
  obikmer utils [options] --new-label NEW=OLD INDEX
  obikmer utils [options] --compile

Options:
  --new-label NEW=OLD       Give the genome OLD the label NEW.
  --compile                 Compile the kernels for this processor now, as for an image or a shared installation.
{MESSAGES}

Examples:
  obikmer utils --new-label 'E. coli K-12=MG1655' genomes.idx
  obikmer utils --compile
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console
    from obikmer.operations.maintaining.annotate import rename
    from obikmer.operations.open_index import Index

    if arguments["--compile"]:
        from obikmer.compiled.choice import compile_kernels

        Console(arguments).info(f"the compiled kernels are in {compile_kernels()}")
        return
    text = arguments["--new-label"]
    labels = Index(arguments["INDEX"]).labels
    # A label may hold "=" itself, so the split is where a known label follows.
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
    if not splits:
        raise UsageError(f"--new-label takes NEW=OLD, not {text!r}")
    new, old = next((split for split in splits if split[1] in labels), splits[0])
    rename(arguments["INDEX"], old, new)
    Console(arguments).info(f"renamed {old!r} to {new!r}")
