"""Choosing genomes by label, metadata or glob, and k-mers by the genomes that have them."""

import fnmatch
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from obikmer.errors import UsageError
from obikmer.formats.tables import column_key
from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.counting.quorum import Quorum
from obikmer.operations.gathering.samples import nearest
from obikmer.store.snapshot import Genome

Selectors = str | Sequence[str]
Rule = Callable[[Genome], bool]
REST = "rest"
PERCENTAGE = re.compile(r"(\d+\.?\d*|\.\d+)%", re.ASCII)


def meta_value(genome: Genome, key: str) -> str | None:
    return next((value for name, value in genome.meta.items() if column_key(name) == column_key(key)), None)


def meta_values(genomes: Sequence[Genome], key: str) -> list[str | None]:
    """Each genome's value of a key that some genome has."""
    if not any(values := [meta_value(genome, key) for genome in genomes]):
        keys = [name for genome in genomes for name in genome.meta]
        raise UsageError(f"no genome has the metadata {key!r}{nearest(key, keys)}; add it with `obikmer annotate`")
    return values


def _fits(value: str | None, wanted: str) -> bool:
    """Whether a glob matches a value, one rank of it as a lineage, or its first few ranks.

    >>> [_fits("Bacteria; Vibrio; V. cholerae", glob) for glob in ("*cholerae", "Vibrio", "Bacteria;Vibrio", "Vib")]
    [True, True, True, False]
    """
    if not value:
        return False
    ranks = [rank.strip() for rank in value.split(";")]
    glob = ";".join(map(str.strip, wanted.split(";")))
    names = [value, *ranks, *(";".join(ranks[:count]) for count in range(2, len(ranks) + 1))]
    return any(name and (name == glob or fnmatch.fnmatchcase(name, glob)) for name in names)


def _first_matches(genomes: Sequence[Genome], rules: Iterable[Rule]) -> list[bool]:
    """The genomes that fit the first rule that any genome fits. The list is empty if there is no such rule."""
    return next(filter(any, (list(map(rule, genomes)) for rule in rules)), [])


def _metadata_rules(key: str, value: str) -> list[Rule]:
    return [lambda genome: meta_value(genome, key) == value, lambda genome: _fits(meta_value(genome, key), value)]


def _hint(genomes: Sequence[Genome], selector: str) -> str:
    known = [genome.label for genome in genomes] + [f"{k}={v}" for genome in genomes for k, v in genome.meta.items()]
    return nearest(selector, known)


def _unequal(genomes: Sequence[Genome], key: str, value: str) -> list[bool]:
    """The genomes that `key=value` does not pick. It must pick some, or a mistyped value would give them all."""
    selector = f"{key}!={value}"
    if not (equal := _first_matches(genomes, _metadata_rules(key, value))):
        pair = f"{key}={value}"
        raise UsageError(f"{selector!r} leaves out no genome, as none has {pair}{_hint(genomes, pair)}")
    if all(equal):
        raise UsageError(f"{selector!r} matches no genome, as all have that value")
    return [not is_equal for is_equal in equal]


def _matching(genomes: Sequence[Genome], selector: str) -> list[bool]:
    key, is_pair, value = selector.partition("=")
    on_metadata = _metadata_rules(key, value) if is_pair else []
    rules: list[Rule] = [
        lambda genome: genome.label == selector,
        *on_metadata[:1],
        lambda genome: fnmatch.fnmatchcase(genome.label, selector),
        *on_metadata[1:],
    ]
    if matches := _first_matches(genomes, rules):
        return matches
    if is_pair and key.endswith("!"):
        return _unequal(genomes, key[:-1], value)
    if selector == REST:
        raise UsageError(f"{REST!r} is the genomes that the other group does not name, and here there is no such group")
    raise UsageError(f"{selector!r} matches no genome, as a label, key=value or glob{_hint(genomes, selector)}")


def _listed(selectors: Selectors) -> Sequence[str]:
    return [selectors] if isinstance(selectors, str) else selectors


def select(genomes: Sequence[Genome], selectors: Selectors) -> Mask:
    chosen = np.zeros(len(genomes), bool)
    for selector in _listed(selectors):
        chosen |= _matching(genomes, selector)
    return chosen


def select_both(genomes: Sequence[Genome], one: Selectors, other: Selectors) -> tuple[Mask, Mask]:
    """Two groups, of which one may have `rest`: the genomes that the other does not name."""
    groups = [_listed(one), _listed(other)]
    has_rest = [REST in group for group in groups]
    if not any(has_rest) or any(genome.label == REST for genome in genomes):
        return select(genomes, one), select(genomes, other)
    if all(has_rest):
        raise UsageError(f"only one of the two groups can be {REST!r}; name the genomes of the other")
    masks = [select(genomes, [selector for selector in group if selector != REST]) for group in groups]
    named = masks[has_rest.index(False)]
    if named.all():
        raise UsageError(f"{REST!r} matches no genome, as the other group names them all")
    masks[has_rest.index(True)] |= ~named
    return masks[0], masks[1]


@dataclass(frozen=True, kw_only=True)
class SetOptions:
    """Picks the k-mers in at least `min_in` genomes of the ingroup and at most `max_out` of the outgroup.

    A selector is an exact label, else `key=value` on the metadata, else a glob on the labels. The value may be a
    glob too, or a rank of a lineage. `key!=value` is the genomes that `key=value` does not pick, and `rest` those that
    the other group does not name.

    Attributes:
        ingroup: the genomes that should have a k-mer; by default, all outside the outgroup.
        outgroup: the genomes that should lack it.
        min_in: how many of the ingroup must have it: a number, "all", or a percentage such as "80%", which is rounded
            up.
        max_out: how many of the outgroup may have it.
        max_in: the most genomes of the ingroup that may have a k-mer. A percentage is rounded down.
    """

    ingroup: Selectors = ()
    outgroup: Selectors = ()
    min_in: int | str = 1
    max_out: int = 0
    max_in: int | str | None = None


def _members(option: str, value: int | str, members: int, rounded: Callable[[Fraction], int]) -> int:
    text = str(value).strip()
    if text == "all":
        return members
    if (share := PERCENTAGE.fullmatch(text)) and Fraction(share[1]) <= 100:
        return rounded(Fraction(share[1]) * members / 100)
    if not (text.isascii() and text.isdigit()):
        raise UsageError(f"{option} must be a whole number, 'all' or a percentage up to 100%, not {value!r}")
    return int(text)


def _ingroup_range(options: SetOptions, members: int) -> tuple[int, int | None]:
    least = _members("--min-in", options.min_in, members, math.ceil)
    if least > members:
        raise UsageError(f"--min-in {least} is more than the {members} genome(s) of the ingroup")
    if options.max_in is None:
        return least, None
    if (most := _members("--max-in", options.max_in, members, math.floor)) < least:
        raise UsageError(
            f"--max-in allows {most} genome(s), and --min-in asks for {least}, so no k-mer could be chosen"
        )
    return least, min(most, members)


def quorum_for(genomes: Sequence[Genome], options: SetOptions | None) -> Quorum | None:
    """None if the options are the defaults, which keep every k-mer."""
    options = options or SetOptions()
    is_limited = str(options.min_in) != "1" or options.max_out or options.max_in is not None
    if not (options.ingroup or options.outgroup or is_limited):
        return None
    ingroup, outgroup = select_both(genomes, options.ingroup or (), options.outgroup)
    if not options.ingroup:
        ingroup = ~outgroup
    if (both := np.flatnonzero(ingroup & outgroup)).size:
        raise UsageError(f"{genomes[both[0]].label!r} is in both the ingroup and the outgroup")
    if not ingroup.any():
        raise UsageError("the outgroup holds every genome, which leaves none for the ingroup")
    if options.max_out < 0 or (options.max_out and not outgroup.any()):
        raise UsageError("--max-out must be 0 or more, and needs an --outgroup")
    least, most = _ingroup_range(options, int(ingroup.sum()))
    return Quorum(ingroup, least, outgroup, options.max_out, most)
