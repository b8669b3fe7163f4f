"""Large inputs, also under a memory budget, and the throughput of each stage alone."""

import re
import shutil
import tempfile
import time
from collections import deque
from pathlib import Path

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.targets import COUNTED, KMC, UNFILTERED, built, index, kmc_figure, querying, report_size
from obikmer.formats.streams.sources import describe
from obikmer.kernels.patterns.hits import Needs
from obikmer.operations.querying.query import batch_letters, query_answerer
from obikmer.pipeline.machine import keep_freed_memory
from obikmer.stages.querying.batches import RecordReader
from obikmer.stages.querying.search import Query
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Snapshot


def large(bench: Bench) -> None:
    """Indexing takes minutes, so it is timed once."""
    data = workloads.large()
    ours = index("large.idx", workloads.large())
    start = time.perf_counter()
    distinct = kmc_figure(f"{KMC.replace('-m2', '-m12')} -ci1 -fm {data} kmc tmp", "unique counted")
    theirs = time.perf_counter() - start
    output("rm kmc.kmc_*")
    for job, command, most in (("index large", ours, 1.2), ("index large, with [fast]", ours.compiled(), 0.9)):
        seconds = command.seconds()
        bench.report(job, f"{seconds:.0f} s", f"KMC with 12 GB {theirs:.0f} s", seconds / theirs, "x", most)
    within = Command(f"obikmer index --max-memory 1G -o large.idx {data} 2> summary.txt", "large.idx")
    bench.report("index large under 1G: peak memory", "", "", within.peak_megabytes(), " MB", 1024)
    dropped = re.search(r"dropped: ([\d,]+) by the entropy", Path("summary.txt").read_text())[1]
    agree("the k-mers kept and dropped", info("large.idx")["kmers"] + int(dropped.replace(",", "")), distinct)
    report_size(bench, "large", "large.idx", 13.5)
    small = querying(built("ecoli.idx", workloads.ecoli()), workloads.queries())
    for job, options in (("query large", ""), ("query large under 2G", "--max-memory 2G")):
        bench.race(job, querying("large.idx", workloads.large_queries(), options), "ecoli", small, 2.5)
    output(f"head -c 1500 {data} > gene.fa")
    gene, version = bench.medians(querying("large.idx", "gene.fa"), Command("obikmer --version"))
    bench.report(
        "query one gene in large", f"{gene:.2f} s", f"`--version` {version:.2f} s", gene - version, " s more", 0.7
    )
    shutil.rmtree("large.idx")


def budget(bench: Bench) -> None:
    def piped(times: int) -> Command:
        command = index("piped.idx", "-", f"--max-memory 1G --with-counts --min-count {2 * times}")
        return Command(f"cat {f'{workloads.reads()} ' * times} | {command.line}", command.fresh)

    job = "2.3 Gbases of reads, piped"
    (once,) = bench.medians(piped(1))
    bench.report(f"{job} under 1G: peak memory", "", "", piped(10).peak_megabytes(), " MB", 1024)
    seconds = piped(10).seconds()
    bench.report(f"{job}: time per base", f"{seconds:.1f} s", f"a tenth {once:.2f} s", seconds / once / 10, "x", 1.3)
    agree("the k-mers kept", info("piped.idx")["kmers"], 4_668_875)
    single = index("single.idx", workloads.reads(), f"-p0 --max-memory 600M {COUNTED} {UNFILTERED}")
    bench.report("reads with -p 0 under 600M: peak memory", "", "", single.peak_megabytes(), " MB", 600)
    usual = built("plain.idx", workloads.reads(), f"{COUNTED} {UNFILTERED}")
    agree("the counts", info("single.idx")["genomes"], info(usual)["genomes"])


class Timed(obikmer.Stage):
    """Adds up the time spent inside another stage."""

    def __init__(self, stage: obikmer.Stage) -> None:
        self.stage = stage
        self.seconds = 0.0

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
    ecoli = Snapshot.open(built("ecoli.idx", workloads.ecoli()))
    inputs = [describe(workloads.queries())]
    answerer = query_answerer(ecoli, "fasta", detail=False)
    size = batch_letters(ecoli, 1 << 30, Needs.MATCHES)
    timed = [
        Timed(RecordReader(inputs, 1, answerer.detail, size, 31)),
        Timed(Query(open_lookup(ecoli, 1 << 30), answerer)),
    ]
    deque(obikmer.Pipeline(*timed, in_process=True).run([(0, inputs)]), 0)
    _report_throughput(bench, "queries", timed, 75_000_000)


ROWS = [large, budget, stages]
