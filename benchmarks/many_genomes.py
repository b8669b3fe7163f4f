"""Collections of hundreds to thousands of genomes."""

import shutil
from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.targets import built, index, report_size


def _query_seconds(bench: Bench, name: str) -> float:
    return bench.medians(Command(f"obikmer classify -q {name} strain_reads.fq > answers.tsv"))[0]


def _layer_files(name: str) -> int:
    return len(list(Path(name).glob("part_*/*/*")))


def strains(bench: Bench) -> None:
    files = sorted(map(str, Path(workloads.strains()).iterdir()))
    output(f"({workloads.simulated_reads(files[0], '-c 200000 -rs 1')}) > strain_reads.fq")
    few = built("few.idx", " ".join(files[:10]), "--per-file")
    few_seconds = _query_seconds(bench, few)
    few_files = _layer_files(few)
    seconds = {"at once": index("once.idx", workloads.strains(), "--per-file").seconds()}
    shutil.rmtree("added.idx", ignore_errors=True)
    seconds["one by one"] = Command("\n".join(index("added.idx", file).line for file in files)).seconds()
    (alone,) = bench.medians(index("alone.idx", files[0]))
    each = seconds["one by one"] / len(files)
    bench.report("add one of 200 strains", f"{each:.2f} s", f"indexed alone {alone:.2f} s", each / alone, "x")
    agree("the genomes", info("once.idx")["genomes"], info("added.idx")["genomes"])
    for way, name in (("at once", "once.idx"), ("one by one", "added.idx")):
        found = info(name)
        job = f"200 strains {way}"
        bits = 8 * sum(path.stat().st_size for path in Path(name).rglob("presence*")) / found["kmers"]
        ours = f"{seconds[way]:.0f} s, {found['kmers']:,} k-mers, {found['layers']} layer(s)"
        bench.report(f"{job}: presence data per k-mer", ours, "", bits, " bits", 16)
        many_files = _layer_files(name)
        many_seconds = _query_seconds(bench, name)
        bench.report(f"{job}: layer files", str(many_files), f"10 strains {few_files}", many_files / few_files, "x")
        bench.report(
            f"{job}: classify",
            f"{many_seconds:.2f} s",
            f"10 strains {few_seconds:.2f} s",
            many_seconds / few_seconds,
            "x",
        )


def viruses(bench: Bench) -> None:
    files = sorted(map(str, Path(workloads.viruses()).iterdir()))
    commands = [index("viruses.idx", " ".join(files[:count]), "--per-file") for count in (500, 2000)]
    few, many = bench.medians(*(Command(f"ulimit -n 256; {command.line}", command.fresh) for command in commands))
    bench.report(
        "index 2,000 small genomes, per genome", f"{many:.1f} s", f"500 genomes {few:.1f} s", many / few / 4, "x"
    )
    tree = Command("obikmer distance -q --tree nj --tree-output tree.nwk -o matrix.tsv viruses.idx")
    bench.report("their distances and NJ tree", "", "", tree.seconds(), " s", 60)


def wide(bench: Bench) -> None:
    folder = workloads.wide()
    reads = workloads.wide_queries()
    built("first.idx", " ".join(sorted(map(str, Path(folder).iterdir()))[:200]), "--per-file")
    report_size(bench, "wide", built("wide.idx", folder, "--per-file"), 30)
    whole, first = (Command(f"obikmer classify -q {name} {reads} > answers.tsv") for name in ("wide.idx", "first.idx"))
    bench.race("classify against wide", whole, "its first 200", first, 3)
    mash = Command(f"mash triangle -p 2 -k 31 {folder}/* > mash.txt")
    bench.race("distance, wide", Command("obikmer distance -q -o matrix.tsv wide.idx"), "Mash", mash, 0.5)


def _within_budget(bench: Bench, folder: str, megabytes: int, options: str, commands: list[str]) -> None:
    output(f"head -qn2 {folder}/g00??.fa | cut -c1-150 > pieces.fa")
    lines = {
        "index": Command(f"obikmer index -q --per-file {options} -o crowd.idx {folder} $BUDGET", "crowd.idx"),
        "classify": Command("obikmer classify -q crowd.idx pieces.fa $BUDGET > answers.tsv"),
        "distance": Command("obikmer distance -q crowd.idx $BUDGET > /dev/null"),
        "rebuild": Command("obikmer rebuild -q -o rebuilt.idx crowd.idx $BUDGET", "rebuilt.idx"),
    }
    for name in commands:
        command = Command(lines[name].line.replace("$BUDGET", f"--max-memory {megabytes}M"), lines[name].fresh)
        bench.report(f"{name} {folder}: peak memory", "", "", command.peak_megabytes(), " MB", megabytes)


def crowd(bench: Bench) -> None:
    _within_budget(bench, workloads.crowd(), 2048, "", ["index", "classify", "distance"])
    _within_budget(bench, workloads.tiny(), 400, "-p 11", ["index", "classify", "distance", "rebuild"])


ROWS = [strains, viruses, wide, crowd]
