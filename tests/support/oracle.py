"""The definitions, written as slowly and literally as possible, on strings. Nothing here imports obikmer."""

import functools
import itertools
import math
import re
from collections import Counter
from fractions import Fraction

import mmh3

MASK = 2**64 - 1


COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def revcomp(sequence):
    return sequence[::-1].translate(COMPLEMENTS)


def canonical(sequence):
    return min(sequence, revcomp(sequence))


def number(word):
    return int(word.translate(str.maketrans("ACGT", "0123")), 4)


def left_aligned(word):
    return number(word) << 64 - 2 * len(word)


def clean(sequence):
    return re.sub(r"\s", "", sequence).upper().replace("U", "T")


def windows(sequence, size):
    return [sequence[start : start + size] for start in range(len(sequence) - size + 1)]


@functools.cache
def _rotations(word):
    return frozenset(word[turn:] + word[:turn] for turn in range(len(word)))


@functools.cache
def entropy(kmer, largest=6):
    scores = []
    for size in range(1, min(largest, len(kmer) - 1) + 1):
        classes = Counter(map(_rotations, windows(kmer, size)))
        n = len(kmer) - size + 1
        corrected = math.log(n) - sum(f * math.log(f) - f * math.log(len(c)) for c, f in classes.items()) / n
        each, extra = divmod(n, 4**size)
        shares = [(4**size - extra, each / n), (extra, (each + 1) / n)]
        scores.append(corrected / -sum(many * share * math.log(share) for many, share in shares if share))
    return round(min(scores), 6)


def usable(word, theta):
    """`theta` is None for no entropy filter."""
    return set(word) <= set("ACGT") and (theta is None or entropy(word) > theta)


def splitmix(value):
    value ^= 0x9E3779B97F4A7C15
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & MASK
    return value ^ value >> 31


def fmix(value):
    for multiplier in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        value = (value ^ value >> 33) * multiplier & MASK
    return value ^ value >> 33


@functools.cache
def mmer_hash(mmer):
    return splitmix(number(canonical(mmer)))


def core(kmer, m):
    while len(kmer) - m > 29:
        kmer = kmer[1:-1]
    return kmer


def digest_term(kmer):
    return fmix(left_aligned(kmer[:32]) ^ fmix(left_aligned(kmer[32:] or "A")) ^ 0xE7037ED1A0B428DB)


def minimizer(kmer, m):
    return canonical(min(windows(core(kmer, m), m), key=mmer_hash))


def partition(kmer, m, p, seed=0):
    digest = mmh3.hash64(mmer_hash(minimizer(kmer, m)).to_bytes(8, "little"), seed, signed=False)
    return digest[0] >> 64 - p


def superkmers(sequence, k, m, theta=None):
    found, current, previous = [], "", None
    for kmer in windows(clean(sequence), k):
        own = minimizer(kmer, m) if usable(kmer, theta) else None
        if own and own == previous and len(current) < 256:
            current += kmer[-1]
        else:
            found.append(current)
            current = kmer if own else ""
        previous = own
    return [canonical(piece) for piece in [*found, current] if piece]


def count(sequences, k, theta=None, low=1, high=math.inf):
    counts = Counter(canonical(w) for sequence in sequences for w in windows(clean(sequence), k) if usable(w, theta))
    return {kmer: n for kmer, n in counts.items() if low <= n <= high}


def matrix(genomes, with_counts=True):
    """{k-mer: {label: value}} from {label: {k-mer: count}}."""
    rows = {}
    for label, counts in genomes.items():
        for kmer, n in counts.items():
            rows.setdefault(kmer, {})[label] = n if with_counts else 1
    return rows


def unitigs(kmers, colour=lambda kmer: None):
    """Each unitig as the set of its canonical k-mers, which does not depend on strand or on where a cycle opens."""

    def successors(kmer):
        return [kmer[1:] + base for base in "ACGT" if canonical(kmer[1:] + base) in kmers]

    def follower(kmer):
        after = successors(kmer)
        if len(after) != 1 or len(successors(revcomp(after[0]))) != 1:
            return None
        if colour(canonical(kmer)) != colour(canonical(after[0])):
            return None
        # A palindrome is entered and left through one node, so the path would turn back on itself.
        return None if kmer == revcomp(kmer) or after[0] == revcomp(after[0]) else after[0]

    found, seen = set(), set()
    for start in sorted(kmers):
        if start not in seen:
            members = {start}
            for kmer in (start, revcomp(start)):
                while (kmer := follower(kmer)) and canonical(kmer) not in members:
                    members.add(canonical(kmer))
            seen |= members
            found.add(frozenset(members))
    return found


def coverage(sequence, genomes, s, z=1, theta=None):
    """Whether each window could be in the index, and {label: its value at each window}."""
    words = [windows(kmer, s) for kmer in windows(clean(sequence), s + z - 1)]
    valid = [all(usable(word, theta) for word in own) for own in words]
    words = [list(map(canonical, window)) if ok else [None] for window, ok in zip(words, valid, strict=True)]
    values = {label: [min([counts.get(w, 0) for w in window]) for window in words] for label, counts in genomes.items()}
    return valid, values


def tallies(valid, values):
    return {
        "kmer_total": sum(valid),
        "kmer_found": sum(map(any, zip(*values.values(), strict=True))),
        "kmer_matches": {label: sum(map(bool, own)) for label, own in values.items() if any(own)},
    }


def stretches(values, k):
    found = []
    for order, (label, own) in enumerate(values.items()):
        bases = ["."] * (len(own) + k)
        for start, value in enumerate(own):
            if value:
                bases[start : start + k] = "x" * k
        found += [(run.start(), order, run.end(), label) for run in re.finditer("x+", "".join(bases))]
    return [(start, end, label) for start, _, end, label in sorted(found)]


def distance(one, other, metric, k):
    shared = one.keys() & other.keys()
    if not one or not other:
        return float(bool(one or other))
    jaccard = len(shared) / len(one.keys() | other.keys())
    if metric == "bray-curtis":
        return 1 - 2 * sum(min(one[kmer], other[kmer]) for kmer in shared) / (sum(one.values()) + sum(other.values()))
    if metric == "mash":
        return min(1, -math.log(2 * jaccard / (1 + jaccard)) / k) if jaccard else 1
    return 1 - (len(shared) / len(one) if metric == "containment" else jaccard)


def relative_distance(one, other):
    if not (one and other):
        return float(bool(one or other))
    totals = sum(one.values()), sum(other.values())
    return float(
        1 - sum(min(Fraction(one[kmer], totals[0]), Fraction(other[kmer], totals[1])) for kmer in one.keys() & other)
    )


def minimizer_position(kmer, m):
    """In the canonical k-mer's core, the leftmost m-mer of least hash."""
    hashes = list(map(mmer_hash, windows(core(canonical(kmer), m), m)))
    return hashes.index(min(hashes))


def is_tied(kmer, m):
    hashes = list(map(mmer_hash, windows(core(kmer, m), m)))
    return hashes.count(min(hashes)) > 1


def placed(kmer, m):
    """(anchor, offset, the k-mer on the anchor's strand)."""
    kmer, before = canonical(kmer), minimizer_position(kmer, m)
    outer = len(core(kmer, m)) - m
    after, mmer = outer - before, core(kmer, m)[before : before + m]
    if after < before or (after == before and mmer != canonical(mmer)):
        kmer, before = revcomp(kmer), after
    return kmer[before:][: len(kmer) - outer // 2], before, kmer


def tiles(kmers, m):
    """{anchor: its tiles}, each a list of (offset, k-mer), chained by the rule of docs/format.md."""
    anchors, found = {}, {}
    for anchor, offset, kmer in (placed(kmer, m) for kmer in kmers):
        anchors.setdefault(anchor, []).append((offset, kmer))
    for anchor, own in anchors.items():
        following = {}
        for offset, kmer in own:
            rivals = [other for at, other in own if at == offset and other[:-1] == kmer[:-1]]
            choices = [other for at, other in own if at == offset + 1 and other[1:] == kmer[:-1]]
            if choices and kmer == max(rivals):
                following[offset, kmer] = offset + 1, min(choices)
        found[anchor] = [[first] for first in sorted(set(own) - set(following.values()))]
        for tile in found[anchor]:
            while tile[-1] in following:
                tile.append(following[tile[-1]])
    return found


def assignment(tally, fraction, lineages):
    best = max(tally["kmer_matches"].values(), default=0)
    winners = [label for label, matches in tally["kmer_matches"].items() if matches == best]
    if not best or best / tally["kmer_total"] < fraction:
        return "unclassified", best
    if lineages:
        ranks = zip(*(lineages[label].split(";") for label in winners), strict=False)
        shared = itertools.takewhile(lambda names: len(set(names)) == 1, ranks)
        return ";".join(names[0] for names in shared) or "ambiguous", best
    return winners[0] if len(winners) == 1 else "ambiguous", best


def links(sequences, k):
    """(from, its sign, to, its sign) wherever one strand ends with the k - 1 bases that start another."""
    strands = [
        (n, sign, own) for n, one in enumerate(sequences) for sign, own in zip("+-", (one, revcomp(one)), strict=True)
    ]
    return {(*one[:2], *other[:2]) for one in strands for other in strands if one[2][1 - k :] == other[2][: k - 1]}


def markers(sequence, chosen, k):
    """(start, end) of each maximal stretch in which every window is a chosen k-mer."""
    flags = "".join("1" if canonical(kmer) in chosen else "0" for kmer in windows(clean(sequence), k))
    return [(found.start(), found.end() + k - 1) for found in re.finditer("1+", flags)]


def one_away(kmer):
    """The canonical k-mers that differ from this one in one base."""
    changed = (kmer[:place] + base + kmer[place + 1 :] for place in range(len(kmer)) for base in "ACGT")
    return {canonical(word) for word in changed if word != kmer}


def gather(genomes, sample):
    """{label: the k-mers that it takes}, when the genome with most of those left takes them, again and again."""
    left, assigned = set(sample), {}
    while len(assigned) < len(genomes):
        best = max((label for label in genomes if label not in assigned), key=lambda own: len(left & set(genomes[own])))
        assigned[best] = len(left & set(genomes[best]))
        left -= set(genomes[best])
    return assigned
