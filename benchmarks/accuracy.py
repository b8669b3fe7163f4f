"""How often `classify` is right, whether trees find the species, and what approximate indexes get wrong."""

import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, agree, output
from benchmarks.targets import built

READS_EACH = 5000


def _clades(newick: str) -> list[set[str]]:
    stack: list[set[str]] = [set()]
    clades = []
    for token in re.findall(r"[()]|[^(),:]+(?=:)", newick):
        if token == "(":
            stack.append(set())
        elif token == ")":
            clades.append(stack.pop())
            stack[-1] |= clades[-1]
        else:
            stack[-1].add(token.strip("'"))
    return clades


def _outcomes(index: str, species: dict[str, str]) -> str:
    outcomes: Counter[str] = Counter()
    for label, truth in species.items():
        for row in output(f"obikmer classify -q --by species {index} {label}.fq").splitlines()[1:]:
            found = row.split("\t")[1]
            outcomes["right" if found == truth else found if found in ("ambiguous", "unclassified") else "wrong"] += 1
    return ", ".join(f"{outcomes[key]:,} {key}" for key in ("right", "wrong", "ambiguous", "unclassified"))


def species(bench: Bench) -> None:
    names = {workloads.label_of(path): name for path, name in workloads.species().items()}
    index = built("genomes.idx", workloads.genomes(), "--per-file")
    obikmer.annotate(index, {label: {"species": name} for label, name in names.items()})
    members = [{label for label in names if names[label] == name} for name in set(names.values())]
    for method in ("nj", "upgma"):
        clades = _clades(obikmer.Index(index).distances().tree(method))
        agree(f"the clades of {method}", all(own in clades or names.keys() - own in clades for own in members), True)
    sample = f"shuf -n {READS_EACH} --random-source={workloads.ecoli()}"
    for label in names:
        simulation = workloads.simulated_reads(f"genomes/{label}.fa", "-f 1 -rs 7")
        output(f"({simulation}) | paste - - - - | {sample} | tr '\\t' '\\n' > {label}.fq")
    held_out = [min(own) for own in members]
    shutil.rmtree("others.idx", ignore_errors=True)
    obikmer.rebuild(index, "others.idx", drop=held_out)
    for job, name, labels in (("indexed", index, list(names)), ("held-out", "others.idx", held_out)):
        outcomes = _outcomes(name, {label: names[label] for label in labels})
        right = int(outcomes.split()[0].replace(",", ""))
        bench.report(
            f"classify reads of {job} genomes", outcomes, "", 100 * right / READS_EACH / len(labels), "% right"
        )


def _spelled(codes: np.ndarray) -> bytes:
    return workloads.LETTERS[codes].tobytes()


def false_positives(bench: Bench) -> None:
    rng = np.random.default_rng(1)
    genomes = [rng.integers(0, 4, bases, np.uint8) for bases in (900_000, 200_000, 50_000)]
    unrelated = _spelled(rng.integers(0, 4, 10_000_000, np.uint8))

    def indexed(bits: int, z: int, *layers: list[bytes]) -> obikmer.Index:
        shutil.rmtree("approx.idx", ignore_errors=True)
        options = obikmer.Options(evidence_bits=bits, z=z, entropy_filter=False)
        for number, sequences in enumerate(layers):
            obikmer.build("approx.idx", obikmer.Sample(f"g{number}", sequences=sequences), options)
        return obikmer.Index("approx.idx")

    def report(job: str, index: obikmer.Index, queries: list[bytes]) -> None:
        matches = list(index.query(queries))
        bits = index.parameters.evidence_bits
        z = index.parameters.z
        rate = sum(match.kmer_found for match in matches) / sum(match.kmer_total for match in matches)
        formula = 2.0 ** -(bits * z)
        bench.report(
            f"false positives, b = {bits}, z = {z}: {job}", f"{rate:.2e}", f"formula {formula:.2e}", rate / formula, "x"
        )

    for bits, z in ((8, 1), (2, 5), (4, 3)):
        report("unrelated", indexed(bits, z, [_spelled(genomes[0])]), [unrelated])
    report("unrelated, 3 layers", indexed(8, 1, *([_spelled(genome)] for genome in genomes)), [unrelated])
    windows = np.lib.stride_tricks.sliding_window_view(genomes[0], 31)[::40].copy()
    changed = windows.copy()
    changed[:, -1] ^= 1
    report("last base changed", indexed(4, 3, [_spelled(genomes[0])]), list(map(_spelled, changed)))
    apart = [_spelled(window[start : start + 29]) for window in windows for start in range(3)]
    report("s-mers present, but apart", indexed(4, 3, apart), list(map(_spelled, windows)))
    shutil.rmtree(Path("approx.idx"))


ROWS = [species, false_positives]
