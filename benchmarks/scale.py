"""Many genomes, large inputs under a memory budget, and the throughput of each stage alone."""

import shutil
import tempfile
import time
from collections import deque
from pathlib import Path

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.targets import COUNTED, UNFILTERED, built, index
from obikmer.formats.sources import describe
from obikmer.operations.query import batch_letters, query_answerer
from obikmer.pipeline.machine import keep_freed_memory
from obikmer.stages.query import Query, RecordReader
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Snapshot


def _query_seconds(bench: Bench, name: str) -> float:
    return bench.medians(Command(f"obikmer classify -q {name} strain_reads.fq > answers.tsv"))[0]


def _layer_files(name: str) -> int:
    return len(list(Path(name).glob("part_*/*/*")))


def strains(bench: Bench) -> None:
    files = sorted(map(str, Path(workloads.strains()).iterdir()))
    output(f"({workloads.simulated_reads(files[0], '-c 200000 -rs 1')}) > strain_reads.fq")
    few = built("few.idx", " ".join(files[:10]), "--per-file")
    few_seconds, few_files = _query_seconds(bench, few), _layer_files(few)
    seconds = {"at once": index("once.idx", workloads.strains(), "--per-file").seconds()}
    shutil.rmtree("added.idx", ignore_errors=True)
    seconds["one by one"] = Command("\n".join(index("added.idx", file).line for file in files)).seconds()
    agree("the genomes", info("once.idx")["genomes"], info("added.idx")["genomes"])
    for way, name in (("at once", "once.idx"), ("one by one", "added.idx")):
        found, job = info(name), f"200 strains {way}"
        bits = 8 * sum(path.stat().st_size for path in Path(name).rglob("presence*")) / found["kmers"]
        ours = f"{seconds[way]:.0f} s, {found['kmers']:,} k-mers, {found['layers']} layer(s)"
        bench.report(f"{job}: presence data per k-mer", ours, "", bits, " bits", 16)
        many_files, many_seconds = _layer_files(name), _query_seconds(bench, name)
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


def _under_budget(bench: Bench, job: str, large: Command, small: Command, times_larger: float) -> None:
    bench.report(f"{job} under 1G: peak memory", "", "", large.peak_megabytes(), " MB", 1024)
    seconds, (small_seconds,) = large.seconds(), bench.medians(small)
    bench.report(
        f"{job}: time per base",
        f"{seconds:.1f} s",
        f"small run {small_seconds:.2f} s",
        seconds / small_seconds / times_larger,
        "x",
        1.3,
    )


def budget(bench: Bench) -> None:
    def piped(times: int) -> Command:
        command = index("piped.idx", "-", f"--max-memory 1G --with-counts --min-count {2 * times}")
        return Command(f"cat {f'{workloads.reads()} ' * times} | {command.line}", command.fresh)

    _under_budget(bench, "2.3 Gbases of reads, piped", piped(10), piped(1), 10)
    agree("the k-mers kept", info("piped.idx")["kmers"], 4_668_875)
    genome = index("large.idx", workloads.large(), "--max-memory 1G")
    _under_budget(bench, "a genome of 600 Mbp", genome, index("chrx.idx", workloads.chrx()), 600_000_000 / 66_239_510)
    shutil.rmtree("large.idx")
    single = index("single.idx", workloads.reads(), f"-p0 --max-memory 600M {COUNTED} {UNFILTERED}")
    bench.report("reads with -p 0 under 600M: peak memory", "", "", single.peak_megabytes(), " MB", 600)
    usual = built("plain.idx", workloads.reads(), f"{COUNTED} {UNFILTERED}")
    agree("the counts", info("single.idx")["genomes"], info(usual)["genomes"])


class Timed(obikmer.Stage):
    """Adds up the time spent inside another stage."""

    def __init__(self, stage: obikmer.Stage) -> None:
        self.stage, self.seconds = stage, 0.0

    def _timed(self, call, *arguments):
        start = time.perf_counter()
        for result in call(*arguments):
            self.seconds += time.perf_counter() - start
            yield result
            start = time.perf_counter()
        self.seconds += time.perf_counter() - start

    def process(self, item):
        return self._timed(self.stage.process, item)

    def finish(self):
        return self._timed(self.stage.finish)


def _report_throughput(bench: Bench, name: str, timed: list[Timed], bases: int) -> None:
    for stage in timed:
        if not isinstance(stage.stage, obikmer.Gather):
            job = f"{name}: {type(stage.stage).__name__} alone"
            bench.report(job, f"{stage.seconds:.2f} s", "", bases / stage.seconds / 1e6, " Mbases/s")


def stages(bench: Bench) -> None:
    keep_freed_memory()  # as the workers do
    cases = [("reads", workloads.reads(), obikmer.Options(with_counts=True, min_count=2), 231_982_500)]
    for name, data, options, bases in [*cases, ("chrx", workloads.chrx(), obikmer.Options(), 69_999_930)]:
        with tempfile.TemporaryDirectory(dir=".") as folder, obikmer.IndexWriter(folder, [name], options) as writer:
            timed = [Timed(stage) for stage in (obikmer.Reader(writer.parameters), *writer.stages())]
            writer.commit(obikmer.Pipeline(*timed, in_process=True).run([data]))
            spilled = sum(path.stat().st_size for path in writer.folder.iterdir())
        _report_throughput(bench, name, timed, bases)
        bench.report(f"{name}: super-kmer files", f"{spilled / 1e6:.0f} MB", "", spilled / bases, " bytes a base")
    ecoli, inputs = Snapshot.open(built("ecoli.idx", workloads.ecoli())), [describe(workloads.queries())]
    answerer, size = query_answerer(ecoli, "fasta", False), batch_letters(ecoli, 1 << 30)
    timed = [
        Timed(RecordReader(inputs, 1, answerer.detail, size, 31)),
        Timed(Query(open_lookup(ecoli, 1 << 30), answerer)),
    ]
    deque(obikmer.Pipeline(*timed, in_process=True).run([(0, inputs)]), 0)
    _report_throughput(bench, "queries", timed, 75_000_000)


ROWS = [strains, viruses, budget, stages]
