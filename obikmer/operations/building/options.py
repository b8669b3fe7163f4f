"""What a user asks of `index`, and how that becomes the parameters of a new or an existing index."""

import math
from dataclasses import InitVar, dataclass
from typing import Any, Literal

import msgspec
import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.sequences.qualities import require_min_quality
from obikmer.kernels.arrays.idioms import ceil_div
from obikmer.kernels.parameters import (
    MAX_COUNT,
    MAX_MPHF_SIZE,
    MAX_Z,
    Parameters,
    fitted_minimizer_size,
    require_kmer_size,
    require_layout,
    require_range,
)

DEFAULT_EVIDENCE_BITS = 8
SAME_NAMES = (
    "partition_bits",
    "hash_seed",
    "block_bits",
    "entropy_filter",
    "theta",
    "entropy_word_size",
    "with_counts",
    "layout",
)


def resolve_approximation(
    bits: int | None, z: int | None, rate: float | None, default: tuple[int, int] = (DEFAULT_EVIDENCE_BITS, 1)
) -> tuple[int, int]:
    """(b, z) from any of b, z and the false-positive rate 2**-(b z). A missing one is the least that will do."""
    for name, value, high in (("--evidence-bits", bits, 32), ("-z", z, MAX_Z)):
        if value is not None:
            require_range(name, value, 1, high)
    if rate is None:
        return bits or default[0], z or default[1]
    if not 0 < rate < 1:
        raise UsageError(f"--fp must be a rate between 0 and 1, not {rate}")
    needed = max(1, math.ceil(-math.log2(rate) - 1e-9))

    def least(other: int) -> int:
        return ceil_div(needed, other)

    if bits and z:
        if bits * z < needed or (bits != least(z) and z != least(bits)):
            gives = f"-z {z} and --evidence-bits {bits} give a rate of {2.0 ** -(bits * z):.3g}"
            raise UsageError(f"{gives}, which disagrees with --fp {rate:g}; give only two of the three")
        return bits, z
    z = z or (least(bits) if bits else max(default[1], least(32)))
    bits = bits or least(z)
    if bits > 32 or z > MAX_Z:
        raise UsageError(f"--fp {rate:g} would need {bits} bits and z = {z}; the limits are 32 and {MAX_Z}")
    return bits, z


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `obikmer index` that shape an index, under their long names with `_` for `-`.

    None means the value that the index has already, or else the default. Those from `min_count` to `min_quality`
    belong to the new genomes. All others belong to the index, and must agree with it when genomes are added. The
    options that name genomes are arguments of `build`, and those for threads and memory are in `Resources`.

    Attributes:
        kmer_size: k, from 4 to 64.
        minimizer_size: m, which is odd, from 3 to 31, and below k.
        partition_bits: p, from 0 to 14. The index has 2**p partitions.
        hash_seed: seeds the routing of k-mers to partitions.
        block_bits: in the `mphf` layout, one chunk offset in 2**block_bits is stored. More is smaller, but slower.
        entropy_filter: whether k-mers of low complexity are dropped.
        theta: the filter drops k-mers of this entropy or less, from 0 to 1.
        entropy_word_size: the longest motif of the entropy score, from 1 to 6.
        with_counts: whether counts are kept, and not only presence.
        approx: confirm k-mers by fingerprints, with false positives.
        z: how many overlapping s-mers confirm a k-mer.
        evidence_bits: the bits of a fingerprint, from 1 to 32.
        fp: the greatest rate of false positives. Any two of these three give the third.
        layout: "tiles" or "mphf".
        min_count: drop rarer k-mers. "auto" takes the valley of each genome's spectrum.
        max_count: drop commoner k-mers.
        count_bits: the bits of a stored count, from 2 to 32. Larger counts stay exact.
        histogram: a histogram of ntCard, KMC or Jellyfish, which gives p, the count bits and "auto".
        min_quality: a base of FASTQ, SAM, BAM or CRAM with a lower Phred score is a break.
        no_entropy_filter: True is another way to say `entropy_filter=False`.

    Raises:
        UsageError: a value is out of range, or two conflict.
    """

    kmer_size: int | None = None
    minimizer_size: int | None = None
    partition_bits: int | None = None
    hash_seed: int | None = None
    block_bits: int | None = None
    entropy_filter: bool | None = None
    theta: float | None = None
    entropy_word_size: int | None = None
    with_counts: bool | None = None
    approx: bool | None = None
    z: int | None = None
    evidence_bits: int | None = None
    fp: float | None = None
    layout: str | None = None
    min_count: int | Literal["auto"] = 1
    max_count: int | None = None
    count_bits: int | None = None
    histogram: PathLike | None = None
    min_quality: int = 0
    no_entropy_filter: InitVar[bool] = False

    def __post_init__(self, no_entropy_filter: bool) -> None:
        if no_entropy_filter and self.entropy_filter:
            raise UsageError("no_entropy_filter=True conflicts with entropy_filter=True")
        if no_entropy_filter:
            object.__setattr__(self, "entropy_filter", False)
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())
        require_min_quality(self.min_quality)
        if self.min_count != "auto":
            require_range("--min-count", self.min_count, 0, MAX_COUNT)
        if self.max_count is not None:
            require_range(
                "--max-count", self.max_count, 1 if self.min_count == "auto" else max(1, self.min_count), MAX_COUNT
            )
        if self.count_bits is not None:
            require_range("--count-bits", self.count_bits, 2, 32)
        if self.layout is not None:
            require_layout(self.layout)
        if self.layout == "tiles" and _implies_mphf(self):
            raise UsageError("--layout tiles conflicts with --approx, -z, --evidence-bits, --fp and --block-bits")
        if self.entropy_filter is False and (self.theta, self.entropy_word_size) != (None, None):
            raise UsageError("--no-entropy-filter conflicts with --theta and --entropy-word-size")
        if self.approx is False and _tunes_approximation(self):
            raise UsageError("exact evidence conflicts with -z, --evidence-bits and --fp")


def _tunes_approximation(options: Options) -> bool:
    return (options.z, options.evidence_bits, options.fp) != (None, None, None)


def _implies_mphf(options: Options) -> bool:
    return bool(options.approx) or _tunes_approximation(options) or options.block_bits is not None


def _given(options: Options) -> dict[str, Any]:
    given = {name: value for name in SAME_NAMES if (value := getattr(options, name)) is not None}
    return given | {"theta": float(given["theta"])} if "theta" in given else given


def _new_parameters(options: Options) -> Parameters:
    k = 31 if options.kmer_size is None else options.kmer_size
    require_kmer_size(k)
    approximate = options.approx or _tunes_approximation(options)
    bits, z = resolve_approximation(options.evidence_bits, options.z, options.fp) if approximate else (0, 1)
    stored = k - z + 1
    if stored < 4:
        raise UsageError(f"k = {k} and z = {z} would store words of {stored} bases, and 4 is the least; lower -z")
    if approximate and stored > MAX_MPHF_SIZE:
        least_z = k - MAX_MPHF_SIZE + 1
        advice = (
            f"give -z {least_z} or more"
            if least_z <= MAX_Z
            else f"there is none, as {MAX_MPHF_SIZE + MAX_Z - 1} is the limit"
        )
        raise UsageError(f"an approximate index stores words of at most {MAX_MPHF_SIZE} bases; for k = {k}, {advice}")
    minimizer = fitted_minimizer_size(stored) if options.minimizer_size is None else options.minimizer_size
    if z > 1 and minimizer % 2 and minimizer < k:
        minimizer = fitted_minimizer_size(stored, minimizer)
    given: dict[str, Any] = {"layout": "mphf" if _implies_mphf(options) else "tiles"} | _given(options)
    return Parameters(stored_size=stored, minimizer_size=minimizer, evidence_bits=bits, z=z, **given)


def _require_agreement(options: Options, index: Parameters) -> None:
    asked = _given(options)
    if options.kmer_size not in (None, index.stored_size):
        asked["kmer_size"] = options.kmer_size
    if options.minimizer_size is not None:
        lowered = fitted_minimizer_size(index.stored_size, options.minimizer_size)
        asked["minimizer_size"] = lowered if index.z > 1 else options.minimizer_size
    if options.approx is not None or _tunes_approximation(options):
        asked["evidence"] = "exact" if options.approx is False else "approx"
    if index.evidence_bits:
        current = (index.evidence_bits, index.z)
        asked["evidence_bits"], asked["z"] = resolve_approximation(
            options.evidence_bits, options.z, options.fp, current
        )
    if "theta" in asked or "entropy_word_size" in asked:
        asked = {"entropy_filter": True} | asked
    for name, value in asked.items():
        if value != getattr(index, name):
            ours, theirs = (msgspec.json.encode(v).decode() for v in (value, getattr(index, name)))
            problem = f"{name.replace('_', '-')} = {ours} conflicts with the index, which has {theirs}"
            raise UsageError(f"{problem}; leave the option out to inherit it, or build another index")


def parameters_for(options: Options, existing: Parameters | None) -> Parameters:
    if existing:
        _require_agreement(options, existing)
    parameters = existing or _new_parameters(options)
    if options.count_bits and not parameters.with_counts:
        raise UsageError("--count-bits needs an index with counts (--with-counts)")
    return parameters
