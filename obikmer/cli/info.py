import json
from typing import Any

from obikmer.cli.arguments import MESSAGES, OUTPUT, Arguments

USAGE = f"""
Describe an index: its parameters, its size and its genomes.

Usage:
  obikmer info [options] INDEX

Options:
  --json                    Print one JSON object.
{OUTPUT}
{MESSAGES}

Examples:
  obikmer info genomes.idx
  obikmer info --json genomes.idx | jq .kmers
"""


def _as_text(facts: dict[str, Any]) -> str:
    fingerprints = "approximate, {evidence_bits} bits, z = {z}, on stored {stored_size}-mers"
    rows = {
        "format version": "{format_version}",
        "layout": "{layout}",
        "k-mer size": "{kmer_size}",
        "evidence": fingerprints if facts["evidence_bits"] else "exact",
        "values": "counts" if facts["with_counts"] else "presence",
        "entropy filter": "theta {theta}, words up to {entropy_word_size}" if facts["entropy_filter"] else "off",
        "routing": "m = {minimizer_size}, p = {partition_bits}, seed {hash_seed}",
        "layers": "{layers}",
        "k-mers": "{kmers:,}",
        "size": "{bytes:,} bytes, {bits_per_kmer:.1f} bits per k-mer",
        "genomes": str(len(facts["genomes"])),
    }
    lines = [f"{name:16}{text.format(**facts)}" for name, text in rows.items()]
    width = max(len(genome["label"]) for genome in facts["genomes"])
    for genome in facts["genomes"]:
        meta = ", ".join(f"{key}={' '.join(value.split())}" for key, value in genome["meta"].items())
        lines.append(f"  {genome['label']:{width}}  {genome['kmers']:>13,} k-mers  {meta}".rstrip())
    return "\n".join(lines)


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import writing
    from obikmer.operations.open_index import Index

    with writing(arguments) as (_, outputs):
        facts = Index(arguments["INDEX"]).info()
        text = json.dumps(facts, ensure_ascii=False, indent=2) if arguments["--json"] else _as_text(facts)
        outputs.main.write(f"{text}\n".encode())
