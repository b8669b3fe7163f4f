"""Other k than 31: the answers beside KMC's and BCALM's, and what they cost."""

from benchmarks import workloads
from benchmarks.graphs import unitigs_of
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.targets import UNFILTERED, built, index, querying, report_size

KMC = "mkdir -p tmp; kmc -hp -t2 -m2"
SORT = "LC_ALL=C sort -S 2G"


def counts_at_other_k(bench: Bench) -> None:
    for name, data, kind in (("ecoli", workloads.ecoli(), "-fm"), ("reads", workloads.reads(), "-fq")):
        for k in (32, 51, 64):
            ours = built("k.idx", data, f"-k{k} --with-counts {UNFILTERED}")
            output(f"{KMC} -k{k} -ci1 -cs1000000000 {kind} {data} kmc tmp")
            theirs = output("kmc_tools -hp transform kmc dump -s theirs.txt; md5sum < theirs.txt; rm theirs.txt")
            agree(
                f"{name} at k = {k}",
                output(f"obikmer dump -q {ours} | tail -n +2 | tr , '\\t' | {SORT} | md5sum"),
                theirs,
            )
            bench.report(f"counts of {name} at k = {k}", "all equal", "KMC", info(ours)["kmers"], " k-mers")


def graphs_at_other_k(bench: Bench) -> None:
    for name, data, least in (("ecoli", workloads.ecoli(), 1), ("reads", workloads.reads(), 2)):
        for k in (41, 63):
            ours = built("k.idx", data, f"-k{k} --with-counts --min-count {least} {UNFILTERED}")
            output(f"obikmer graph -q -o graph.fa {ours}")
            output(f"bcalm -in {data} -kmer-size {k} -abundance-min {least} -nb-cores 2 -out theirs")
            unitigs = unitigs_of("graph.fa", k)
            agree(f"the graph of {name} at k = {k}", unitigs == unitigs_of("theirs.unitigs.fa", k), True)
            bench.report(f"graph of {name} at k = {k}", "all equal", "BCALM", len(unitigs), " unitigs")


def long_and_short_k(bench: Bench) -> None:
    data = workloads.chrx()
    for k, most in ((63, 1), (8, None)):
        kmc = Command(f"{KMC} -k{k} -ci1 -fm {data} kmc tmp")
        bench.race(f"index chrx at k = {k}", index(f"chrx{k}.idx", data, f"-k{k}"), "KMC", kmc, most, 400)
    report_size(bench, "chrx at k = 63", "chrx63.idx", 18)
    for name, genome in (("ecoli", workloads.ecoli()), ("chrx", data)):
        long, usual = (querying(built(f"{name}{k}.idx", genome, f"-k{k}"), workloads.queries()) for k in (63, 31))
        bench.race(f"query {name} at k = 63", long, "at 31", usual, 1.5)


ROWS = [counts_at_other_k, graphs_at_other_k, long_and_short_k]
