"""Parsing a command's arguments against its usage text. docopt would take a prefix for an option, so we check first."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import docopt

from obikmer.errors import UsageError

if TYPE_CHECKING:
    from obikmer.operations.job import Resources
    from obikmer.operations.selection import SetOptions

OPTION_LINE = re.compile(r"^  (?:(-\w)(?:, )?)?(--[\w-]+)?( [A-Z][\w=]*)?(?:  |$)", re.MULTILINE)
REPEATABLE = re.compile(r"\[(--[\w-]+) \w+\]\.\.\.")

LISTED_INPUTS = "\0"  # stands among the arguments for the paths of --input-list, until that file is read

MESSAGES = """\
  -q, --quiet               Print only warnings and errors.
  -v, --verbose             Also print the time of each phase.
  -h, --help                Print this text."""
OUTPUT = """\
  -o, --output FILE         Write here, not to standard output; .gz and .zst compress."""
READ_OUTPUTS = """\
  --mate FILE               The mates of INPUT's reads; a pair is judged and kept as one.
  --interleaved             In INPUT, each read is followed by its mate. The mates of BAM are found without this.
  -o, --output FILE         Write here, not to standard output; .gz and .zst compress, and .bam keeps BAM as it is.
  --mate-output FILE        Where the mates go; without it, each follows its read.
  --single-output FILE      With --mate-output, where the reads of a BAM file go that have no mate."""
INPUT_LIST = """\
  --input-list FILE         Take inputs from this file too, one path a line."""
CRAM_REFERENCE = """\
  --reference FASTA         The genome that CRAM input was aligned to."""
INPUTS = f"{INPUT_LIST}\n{CRAM_REFERENCE}"
RESOURCES = """\
  -t, --threads N           Busy processes (default: the CPUs we may use).
  --max-memory SIZE         For all processes together, as 2G or 500M (default: 80% of free).
  --tmp-dir DIR             Where bulky temporary files go."""
CLUSTER = """\
  --scheduler ADDRESS       Run on this Dask cluster, which must share our file system.
  --worker-wait SECONDS     Give up when that cluster has had no worker for this long (default: 600)."""
SIZES = """\
  -k, --kmer-size K         4 to 64 (default: 31).
  -m, --minimizer-size M    Odd, 3 to 31, and below k (default: 13).
  --hash-seed N             Seeds the routing to partitions (default: 0).
  --theta T                 Drop k-mers of this entropy or less, 0 to 1 (default: 0.6).
  --entropy-word-size N     The longest words of the entropy score, 1 to 6 (default: 6).
  --no-entropy-filter       Keep low-complexity k-mers too."""
APPROXIMATION = """\
  -z Z                      Confirm a k-mer by Z overlapping stored words (default: 1).
  --evidence-bits B         Bits of a fingerprint, 1 to 32 (default: 8).
  --fp RATE                 False-positive rate, 2^-(B*Z); any two of these give the third."""
SETS = """\
  --ingroup SEL             Genomes that should have a k-mer (default: all but the outgroup).
  --min-in N                How many of them must: a number, all, or as 80% (default: 1).
  --max-in N                How many of them may at most; 1 picks the k-mers of one genome only.
  --outgroup SEL            Genomes that should lack it.
  --max-out N               How many of those may have it (default: 0)."""
SPECTRUM_MODEL = """\
  --ploidy N                1 to 6, or auto, which goes by pairs of k-mers, or else by the peaks (default: auto).
  --coverage C              About the count of a k-mer that every haplotype has once, if you know that peak.
  --plot FILE               Draw the spectrum, its model and its pairs of k-mers, as .png, .svg or .pdf.
  --linear                  Draw it on a linear axis, not a logarithmic one."""
SEL = """\
SEL picks genomes: by a label (K12), by metadata (genus=Vibrio), or by a glob on the labels ('O157*').
A value may also be a glob, or one rank of a lineage. 'genus!=Vibrio' picks all other genomes, and rest those that
the other of two groups does not name. Repeat an option to pick more."""


def suggestion(token: str, known: Iterable[str]) -> str:
    known = list(known)
    close = [name for name in known if name.startswith(token)] or difflib.get_close_matches(token, known, 1)
    return f"; did you mean {' or '.join(close)}?" if close else ""


class Arguments(dict[str, Any]):
    """What docopt found, by long name."""

    command = ""

    def read_input_list(self) -> None:
        """Add the paths of `--input-list` to the inputs that were typed."""
        if (path := self.get("--input-list")) is None:
            return
        from obikmer.formats.inputs.input_lists import read_input_list

        inputs = next(values for values in self.values() if isinstance(values, list) and LISTED_INPUTS in values)
        inputs[-1:] = read_input_list(path)
        if path == "-" and "-" in inputs:
            raise UsageError("standard input holds the list of inputs, so it cannot be one of them")

    def integer(self, name: str, default: Any = None) -> Any:
        text = self.get(name)
        if text is not None and not re.fullmatch(r"[-+]?\d{1,30}", text, re.ASCII):
            raise UsageError(f"{name} must be a whole number, not {text!r}")
        return default if text is None else int(text)

    def real(self, name: str, default: Any = None) -> Any:
        if (text := self.get(name)) is None:
            return default
        try:
            if math.isfinite(float(text)):
                return float(text)
        except ValueError:
            pass
        raise UsageError(f"{name} must be a number, not {text!r}")

    def choice(self, name: str, *choices: str) -> str:
        """The first choice is the default."""
        if self[name] not in (None, *choices):
            raise UsageError(f"{name} must be one of {', '.join(choices)}, not {self[name]!r}")
        return self[name] or choices[0]

    def resources(self) -> "Resources":
        from obikmer.operations.job import Resources

        return Resources(
            threads=self.integer("--threads"),
            max_memory=self.get("--max-memory"),
            tmp_dir=self.get("--tmp-dir"),
            worker_wait=self.real("--worker-wait"),
        )

    def sets(self) -> "SetOptions":
        from obikmer.operations.selection import SetOptions

        min_in = 1 if self["--min-in"] is None else self["--min-in"]
        return SetOptions(
            ingroup=self["--ingroup"],
            outgroup=self["--outgroup"],
            min_in=min_in,
            max_out=self.integer("--max-out", 0),
            max_in=self["--max-in"],
        )

    def sizes(self) -> dict[str, Any]:
        """The `Options` of SIZES, and p."""
        names = ("kmer-size", "minimizer-size", "partition-bits", "hash-seed", "entropy-word-size")
        options = {name.replace("-", "_"): self.integer(f"--{name}") for name in names}
        return options | {
            "theta": self.real("--theta"),
            "entropy_filter": False if self["--no-entropy-filter"] else None,
        }

    def approximation(self) -> dict[str, Any]:
        return {"z": self.integer("-z"), "evidence_bits": self.integer("--evidence-bits"), "fp": self.real("--fp")}


def _split(command: str, usage: str, argv: Sequence[str]) -> tuple[list[tuple[str, str | None]], list[str]]:
    """The options under their long names, each with its value, and the other arguments."""
    known = {
        spelling: (long or short, bool(value))
        for short, long, value in OPTION_LINE.findall(usage)
        for spelling in filter(None, (short, long))
    }
    options: list[tuple[str, str | None]] = []
    tokens = list(reversed(argv))
    positional = []
    while tokens and (token := tokens.pop()) != "--":
        if token == "-" or not token.startswith("-"):
            positional.append(token)
            continue
        spelling, attached, value = (
            token.partition("=") if token.startswith("--") else (token[:2], token[2:], token[2:])
        )
        if spelling not in known:
            advice = suggestion(spelling, known) or f"; see `obikmer {command} --help`"
            raise UsageError(f"{command} has no option {spelling}{advice}")
        name, takes_value = known[spelling]
        if takes_value and not attached:
            value = tokens.pop() if tokens and tokens[-1] not in known else ""
        if takes_value and not value:
            raise UsageError(f"{spelling} needs a value")
        if attached and not takes_value:
            if token.startswith("--"):
                raise UsageError(f"{spelling} takes no value")
            tokens.append(f"-{value}")
        options.append((name, value if takes_value else None))
    return options, positional + tokens[::-1]


def parse(command: str, usage: str, argv: Sequence[str]) -> Arguments | None:
    """None if help was asked for."""
    options, positional = _split(command, usage, argv)
    names = [name for name, _ in options]
    if "--help" in names:
        return None
    for name in set(names) - set(REPEATABLE.findall(usage)):
        if names.count(name) > 1:
            raise UsageError(f"{name} is given twice")
    if "--quiet" in names and "--verbose" in names:
        raise UsageError("--quiet conflicts with --verbose")
    if "--input-list" in names:
        positional.append(LISTED_INPUTS)
    # docopt matches the shape; the values are put back afterwards, so that one may start with a dash.
    values = [value for _, value in options if value is not None] + positional
    numbers = map(str, range(len(values)))
    shape = [token for name, value in options for token in ([name] if value is None else [name, next(numbers)])]
    try:
        parsed = docopt.docopt(usage, [command, *shape, *numbers], default_help=False)
    except docopt.DocoptExit:
        forms = " or ".join(re.findall(rf"^  (obikmer {command} .*)", usage.partition("Options:")[0], re.MULTILINE))
        problem = "-o is missing" if " -o " in forms and "--output" not in names else "missing or unexpected arguments"
        raise UsageError(f"{problem}; expected {forms}") from None
    arguments = Arguments()
    arguments.command = command
    for name, found in parsed.items():
        if isinstance(found, list):
            arguments[name] = [values[int(number)] for number in found]
        else:
            arguments[name] = values[int(found)] if isinstance(found, str) else found
        if arguments[name] == LISTED_INPUTS:
            raise UsageError(f"{name} is missing; --input-list names only the inputs")
    return arguments
