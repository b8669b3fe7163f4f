"""The speed, memory and size targets."""

import gzip
import statistics
import time
from pathlib import Path

import numpy as np

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output

KMC = "mkdir -p tmp; kmc -hp -k31 -t2 -m2"
COUNTED = "--with-counts --min-count 2"
UNFILTERED = "--no-entropy-filter"
LOOKUPS = 1_000_000


def index(name: str, inputs: str, options: str = "") -> Command:
    return Command(f"obikmer index -q {options} -o {name} {inputs}", name)


def built(name: str, inputs: str, options: str = "") -> str:
    index(name, inputs, options).seconds()
    return name


def querying(name: str, queries: str, options: str = "") -> Command:
    return Command(f"obikmer query -q {options} {name} {queries} > answers.fa")


def report_size(bench: Bench, job: str, name: str, most: float | None) -> None:
    found = info(name)
    bench.report(f"size of {job}", f"{found['bytes'] / 1e6:,.1f} MB", "", found["bits_per_kmer"], " bits", most)


def kmc_figure(command: str, name: str) -> int:
    return next(int(line.split(":")[1]) for line in output(command).splitlines() if name in line)


def reads(bench: Bench) -> None:
    data = workloads.reads()
    kmc = Command(f"{KMC} -ci2 {data} kmc tmp")
    bench.race("index reads", index("reads.idx", data, COUNTED), "KMC", kmc, 0.55, 400)


def chrx(bench: Bench) -> None:
    data = workloads.chrx()
    kmc = Command(f"{KMC} -ci1 -fm {data} kmc tmp")
    agree("chrx", info(built("chrx.idx", data, UNFILTERED))["kmers"], kmc_figure(kmc.line, "unique counted"))
    bench.race("index chrx", index("chrx.idx", data), "KMC", kmc, 0.9, 400)


def falciparum(bench: Bench) -> None:
    times = bench.medians(index("falciparum.idx", workloads.falciparum()), index("chrx.idx", workloads.chrx()))
    agree("falciparum", info("falciparum.idx")["kmers"], 18_199_554)
    ours, human = (1e9 * s / info(name)["kmers"] for s, name in zip(times, ("falciparum.idx", "chrx.idx"), strict=True))
    bench.report("index falciparum, per stored k-mer", f"{ours:.0f} ns", f"chrx {human:.0f} ns", ours / human, "x", 1.5)


def query(bench: Bench) -> None:
    ecoli = workloads.ecoli()
    data = workloads.queries()
    output(f"jellyfish count -m31 -s10M -t2 -C -o ecoli.jf {ecoli}")
    ours = querying(built("ecoli.idx", ecoli), data)
    bench.race("query ecoli", ours, "Jellyfish", Command(f"jellyfish query -s {data} ecoli.jf > answers.txt"), 1 / 22)
    tallies = f"obikmer query -q --format tsv {built('plain.idx', ecoli, UNFILTERED)} {data}"
    found = output(f"{tallies} | awk '{{n += $4}} END {{print n}}'")
    agree("the k-mers found", int(found), int(output("grep -cv ' 0$' answers.txt; rm answers.txt")))
    bench.race(
        "query genomes", querying(built("genomes.idx", workloads.genomes(), "--per-file"), data), "ecoli", ours, 2
    )
    bench.race("query chrx, all misses", querying(built("chrx.idx", workloads.chrx()), data), "ecoli", ours, 1.5)


def _sshash_of_ecoli():
    import sshash

    plain = built("plain.idx", workloads.ecoli(), f"-p0 {UNFILTERED}")
    return sshash.BuildConfig(31, 13).build(output(f"obikmer unitig -q {plain}").splitlines()[1::2])


def streaming(bench: Bench) -> None:
    """One thread each. SSHash's dictionary and reads are in memory, whereas ours starts up, reads and writes too."""
    engine = _sshash_of_ecoli().streaming_query()
    data = workloads.queries()
    sequences = Path(data).read_bytes().splitlines()[1::4]
    ours = Command(
        f"obikmer query -qt1 --format tsv {built('plain.idx', workloads.ecoli(), UNFILTERED)} {data} > answers.tsv"
    )
    times = []
    for _ in range(bench.runs):
        start = time.perf_counter()
        found = sum(len(hits) - hits.count(None) for hits in map(engine.query_sequence, sequences))
        times.append((time.perf_counter() - start, ours.seconds()))
    agree("the k-mers found", int(output("awk '{n += $4} END {print n}' answers.tsv")), found)
    theirs, seconds = map(statistics.median, zip(*times, strict=True))
    bench.report(
        "query ecoli, one thread", f"{seconds:.2f} s", f"SSHash streaming {theirs:.2f} s", seconds / theirs, "x"
    )


def lookup(bench: Bench) -> None:
    theirs = _sshash_of_ecoli()
    ours = obikmer.Index(built("plain.idx", workloads.ecoli(), UNFILTERED))
    rng = np.random.default_rng(1)
    stored = np.concatenate([kmers for kmers, _ in ours.kmers()])
    strangers = rng.integers(0, 2**62, LOOKUPS // 2, np.uint64) << 2
    kmers = rng.permutation(np.concatenate([rng.choice(stored, LOOKUPS // 2), strangers]))
    words = obikmer.decode_kmers(kmers, 31)
    ways = [
        lambda: [theirs.contains(word) for word in words],
        lambda: ours.contains(kmers),
        lambda: ours.contains(words),
    ]
    answers = [np.array(way()) for way in ways]
    agree("the look-ups", all((answer == answers[0]).all() for answer in answers), True)
    times: list[list[float]] = [[] for _ in ways]
    for _ in range(2 * bench.runs):
        for own, way in zip(times, ways, strict=True):
            start = time.perf_counter()
            way()
            own.append(1e9 * (time.perf_counter() - start) / LOOKUPS)
    loop, *medians = map(statistics.median, times)
    for form, each in zip(("uint64", "strings"), medians, strict=True):
        bench.report(f"look up 10⁶ k-mers as {form}", f"{each:.0f} ns", f"SSHash {loop:.0f} ns", each / loop, "x")


def _simka_matrix(name: str) -> np.ndarray:
    rows = gzip.decompress(Path(f"simka/mat_{name}.csv.gz").read_bytes()).decode().splitlines()[1:]
    return np.array([row.split(";")[1:] for row in rows], float)


def distance(bench: Bench) -> None:
    folder = workloads.genomes()
    Path("simka.txt").write_text("".join(f"{path.stem}: {path.resolve()}\n" for path in sorted(Path(folder).iterdir())))
    simka = (
        "rm -rf simka.tmp; simka -in simka.txt -out simka -out-tmp simka.tmp -kmer-size 31 -abundance-min 1 -nb-cores 2"
    )
    alone = Command("obikmer distance -q genomes.idx")
    both = Command(f"{index('genomes.idx', folder, '--per-file').line}; {alone.line}", "genomes.idx")
    bench.race("index genomes, then distance", both, "Simka", Command(simka, "simka"), 0.25)
    bench.race("distance alone", alone, "Mash", Command(f"mash triangle -p 2 -k 31 {folder}/*"), 1)
    counted = obikmer.Index(built("counted.idx", folder, f"--per-file --with-counts {UNFILTERED}"))
    for metric, name in (("jaccard", "presenceAbsence_jaccard"), ("bray-curtis", "abundance_braycurtis")):
        agree(metric, bool(np.abs(counted.distances(metric).matrix - _simka_matrix(name)).max() < 1e-6), True)


def estimate(bench: Bench) -> None:
    ours = Command(f"obikmer estimate {workloads.reads()}")
    bench.race("estimate reads", ours, "ntCard", Command(f"ntcard -t2 -k31 -p ntcard {workloads.reads()}"), 0.35, 400)
    found = dict(line.split("\t") for line in output(ours.line).splitlines())
    for key, truth, most in (("distinct", 14_300_229, 2), ("genome_size", 4_639_675, 10)):
        error = 100 * abs(int(found[key]) / truth - 1)
        bench.report(f"estimate reads: error of {key}", f"{int(found[key]):,}", f"exact {truth:,}", error, "%", most)


def dump(bench: Bench) -> None:
    data = workloads.reads()
    output(f"{KMC} -ci1 -cs1000000 {data} kmc tmp; kmc_tools -hp transform kmc histogram kmc.histogram -cx10000")
    spectrum = output(f"obikmer spectrum -q {built('plain.idx', data, f'{COUNTED} {UNFILTERED}')}")
    agree(
        "the spectrum", spectrum.split()[1::2], Path("kmc.histogram").read_text().split()[1::2][: spectrum.count("\n")]
    )
    output(f"{KMC} -ci2 -cs1000000 {data} kmc tmp")
    theirs = Command("kmc_tools -hp -t2 transform kmc dump kmc.txt")
    bench.race("dump reads", Command("obikmer dump -q plain.idx > dump.csv"), "kmc_tools", theirs)
    digests = (output(f"{text} | LC_ALL=C sort | md5sum") for text in ("tail -n +2 dump.csv", "tr '\\t' , < kmc.txt"))
    agree("the dump", *digests)
    output(f"{KMC} -ci1 -fm {workloads.chrx()} kmc tmp")
    ours = Command(f"obikmer dump -q {built('plain.idx', workloads.chrx(), UNFILTERED)} > dump.csv")
    bench.race("dump chrx", ours, "kmc_tools", theirs, 1)
    output("rm dump.csv kmc.txt")


def speedup(bench: Bench) -> None:
    ecoli = built("ecoli.idx", workloads.ecoli())
    jobs = {
        "index reads": lambda threads: index("reads.idx", workloads.reads(), f"-t{threads} {COUNTED}"),
        "index chrx": lambda threads: index("chrx.idx", workloads.chrx(), f"-t{threads}"),
        "query ecoli": lambda threads: querying(ecoli, workloads.queries(), f"-t{threads}"),
    }
    for job, command in jobs.items():
        one, two = bench.medians(command(1), command(2))
        bench.report(
            f"{job}: speed-up from 1 to 2 workers", f"{two:.2f} s", f"1 worker {one:.2f} s", one / two, "x", least=1.7
        )


def size(bench: Bench) -> None:
    for name, data in (("ecoli", workloads.ecoli()), ("chrx", workloads.chrx())):
        for options, most in (("", 13.5), ("--layout mphf", 38), ("--approx", 22)):
            report_size(bench, f"{name} {options and f'`{options}`'}".strip(), built("size.idx", data, options), most)
    name = built("size.idx", workloads.genomes(), f"--per-file {UNFILTERED}")
    agree("the k-mers of genomes", info(name)["kmers"], 27_392_115)
    report_size(bench, "genomes", name, 17)
    report_size(bench, "reads, with counts", built("size.idx", workloads.reads(), COUNTED), None)


def startup(bench: Bench) -> None:
    output(f"head -c 50000 {workloads.ecoli()} > small.fa")
    bench.report("index 50 kb", "", "", *bench.medians(index("small.idx", "small.fa")), " s", 1)


ROWS = [reads, chrx, falciparum, query, streaming, lookup, distance, estimate, dump, speedup, size, startup]
