"""The settings that belong to an index, validated once."""

import math

import msgspec

from obikmer.errors import UsageError

ROUTE_BITS = 14
MAX_COUNT = 2**32 - 1
MIN_STORED_SIZE = 4
MAX_STORED_SIZE = 64
MAX_MPHF_SIZE = 31
MAX_MINIMIZER_SIZE = 31
MAX_OUTER_BASES = 29  # a tile then has up to 15 k-mers, and its flanks and its span just fill a word
MAX_Z = 30
PARTITION_KMERS = 500_000
COUNTS_PER_KMER = 4
LAYOUTS = ("tiles", "mphf")


def require_range(name: str, value: int, low: int, high: int) -> None:
    """Raise UsageError unless the setting `name` is a whole number from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise UsageError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def require_kmer_size(k: int) -> None:
    """Raise UsageError unless a user may ask for this k."""
    require_range("the k-mer size (-k)", k, MIN_STORED_SIZE, MAX_STORED_SIZE)


def margin_of(k: int, m: int) -> int:
    """Return how many bases at either end of a k-mer lie outside its *core*, in which the minimizer is chosen.

    >>> margin_of(31, 13), margin_of(41, 13), margin_of(63, 13)
    (0, 0, 11)
    """
    return max(0, k - m - MAX_OUTER_BASES + 1) // 2


def outer_bases_for(k: int, m: int) -> int:
    """Return how many bases of a k-mer's core lie outside its minimizer. The core has one m-mer more than that."""
    return k - m - 2 * margin_of(k, m)


def require_layout(layout: str) -> None:
    """Raise UsageError unless `layout` names a layout."""
    if layout not in LAYOUTS:
        raise UsageError(f"--layout must be one of {', '.join(LAYOUTS)}, not {layout!r}")


class Parameters(msgspec.Struct, frozen=True, kw_only=True):
    """Everything that decides what an index stores, and where.

    Attributes:
        stored_size: the length of the stored k-mers. Unless z is set, that is also `kmer_size`.
        minimizer_size: m, which is odd, from 3 to 31, and below k.
        partition_bits: p, from 0 to 14. The index has 2**p partitions.
        hash_seed: seeds the routing of k-mers to partitions.
        block_bits: in the `mphf` layout, one chunk offset in 2**block_bits is stored. More is smaller, but slower.
        entropy_filter: whether k-mers of low complexity are dropped.
        theta: the filter drops k-mers of this entropy or less, from 0 to 1.
        entropy_word_size: the longest motif of the entropy score, from 1 to 6.
        with_counts: whether counts are kept, and not only presence.
        evidence_bits: 0 for exact evidence, and else the bits of a fingerprint.
        z: how many overlapping s-mers confirm a k-mer.
        layout: "tiles" or "mphf". Only "mphf" has fingerprints and blocks.

    Raises:
        UsageError: a value is out of range, or two conflict.
    """

    stored_size: int = 31
    minimizer_size: int = 13
    partition_bits: int = 0
    hash_seed: int = 0
    block_bits: int = 0
    entropy_filter: bool = True
    theta: float = 0.6
    entropy_word_size: int = 6
    with_counts: bool = False
    evidence_bits: int = 0
    z: int = 1
    layout: str = "mphf"

    def __post_init__(self) -> None:
        require_range("the stored word size (k - z + 1)", self.stored_size, MIN_STORED_SIZE, MAX_STORED_SIZE)
        greatest = min(MAX_MINIMIZER_SIZE, self.stored_size - 1)
        if self.minimizer_size % 2 == 0 or not 3 <= self.minimizer_size <= greatest:
            limits = f"at least 3 and below {greatest + 1}"
            raise UsageError(f"the minimizer size (-m) must be odd, {limits}, not {self.minimizer_size}")
        require_range("the partition bits (-p)", self.partition_bits, 0, ROUTE_BITS)
        require_range("--hash-seed", self.hash_seed, 0, 2**32 - 1)
        require_range("--block-bits", self.block_bits, 0, 31)
        require_range("--entropy-word-size", self.entropy_word_size, 1, 6)
        require_range("--evidence-bits", self.evidence_bits, 0, 32)
        require_range("-z", self.z, 1, MAX_Z)
        if not 0 <= self.theta <= 1:
            raise UsageError(f"--theta must be from 0 to 1, not {self.theta}")
        if self.z > 1 and not self.evidence_bits:
            raise UsageError("-z needs approximate evidence: add --approx")
        require_layout(self.layout)
        if self.layout == "mphf" and self.stored_size > MAX_MPHF_SIZE:
            needing = "--layout mphf, --approx and --block-bits store"
            raise UsageError(f"{needing} at most {MAX_MPHF_SIZE} bases; {self.stored_size}-mers need the tiles layout")
        if self.layout == "tiles" and (self.evidence_bits or self.block_bits):
            raise UsageError("--layout tiles is exact and has no blocks: it conflicts with --approx and --block-bits")

    @property
    def kmer_size(self) -> int:
        """The length of the k-mers that the index answers for."""
        return self.stored_size + self.z - 1

    @property
    def partitions(self) -> int:
        """The number of partitions."""
        return 1 << self.partition_bits

    @property
    def evidence(self) -> str:
        """Either "exact", or "approx" if k-mers are confirmed by fingerprints."""
        return "approx" if self.evidence_bits else "exact"


def outer_bases_of(parameters: Parameters) -> int:
    """Return `outer_bases_for` the stored k-mers of an index."""
    return outer_bases_for(parameters.stored_size, parameters.minimizer_size)


def fitted_minimizer_size(stored_size: int, wanted: int = 13) -> int:
    """Return `wanted`, lowered if need be to the largest odd size below `stored_size`."""
    largest_odd = stored_size - 2 if stored_size % 2 else stored_size - 1
    return min(wanted, largest_odd)


def max_planned_bits(minimizer_size: int) -> int:
    """Return the greatest p that planning may choose. Short minimizers are too few to fill many partitions evenly."""
    return min(ROUTE_BITS, max(0, 2 * minimizer_size - 16))


def planned_partition_bits(distinct: float, minimizer_size: int, counts: float = 0) -> int:
    """Return the p that cuts `distinct` k-mers into partitions of 250,000 to 500,000, as far as m allows.

    The non-zero `counts` of many samples can outweigh their k-mers, and then decide.
    """
    weight_in_kmers = max(distinct, counts / COUNTS_PER_KMER)
    partitions = max(1.0, weight_in_kmers / PARTITION_KMERS)
    return min(math.ceil(math.log2(partitions)), max_planned_bits(minimizer_size))
