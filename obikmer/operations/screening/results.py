"""What `screen` found, as objects, tables and plots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from obikmer.aliases import PathLike
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.screens import Bar, plot_screen, plot_screens
from obikmer.formats.tables import figure_line
from obikmer.optional import frame


@dataclass(frozen=True)
class ScreenedGenome:
    """One genome in a sample.

    Attributes:
        genome: its label.
        kmers: its distinct k-mers.
        found: those of them that the sample has.
        containment: `found` over `kmers`.
        identity: Mash's estimate of the share of equal bases.
        median_count: the median count in the sample of the found k-mers, as Mash takes it.
        assigned: the found k-mers that are left to it when each genome in turn, the best first, takes its own.
        depth: the mean count of a k-mer, corrected for those unseen; 0 for a genome that others explain, or of
            which only a part is there.
        adjusted_identity: sylph's, which is `identity` corrected for low depth.
        abundance: its share of the depths of all genomes.
    """

    genome: str
    kmers: int
    found: int
    containment: float
    identity: float
    median_count: int
    assigned: int
    depth: float
    adjusted_identity: float
    abundance: float


@dataclass(frozen=True)
class ScreenedPart:
    """A genome of which a sample has only a part, such as a plasmid, a prophage or some conserved genes.

    Attributes:
        genome: its label.
        found: its k-mers that the sample has, and that no genome with a depth has.
        containment: their share of all its k-mers.
        median_count: their median count in the sample.
    """

    genome: str
    found: int
    containment: float
    median_count: int


@dataclass(frozen=True)
class Screen:
    """The genomes in a sample, most abundant first.

    Attributes:
        genomes: a row for each genome.
        kmer_total: the windows of the sample that could be in the index.
        kmer_found: those of them that are in any genome of the index.
        kmer_explained: those that are in a genome that has a depth.
        parts: the genomes that were seen only in part, the largest part first. They have no depth.
        matching_share: in the reads of the genomes with a depth, the share of the windows that those have. Read errors
            and strains that the index lacks lower it.
        is_assembly: the sample was taken for an assembly, so nothing is corrected for depth or errors.
        may_lack_mates: its reads are short and came singly. If they do have mates that overlap, a rare genome may be
            taken for a part.
        kmer_size: k.
        key: the metadata key that was asked for, if any.
        values: its value for each genome of the rows, by label.
    """

    genomes: list[ScreenedGenome]
    kmer_total: int
    kmer_found: int
    kmer_explained: int
    parts: Sequence[ScreenedPart] = ()
    matching_share: float = 1.0
    is_assembly: bool = False
    may_lack_mates: bool = False
    kmer_size: int | None = None
    key: str | None = None
    values: Mapping[str, str] | None = None

    def __repr__(self) -> str:
        names = ", ".join(f"{row.genome} at {row.depth:.3g}" for row in self.genomes[:5]) or "no genome"
        return f"<obikmer.Screen: {names}{', ...' * (len(self.genomes) > 5)}; {self.explained:.0%} explained>"

    @property
    def explained(self) -> float:
        """The share of the sample that comes from the genomes with a depth, windows with a read error included."""
        return min(1.0, self.kmer_explained / self.matching_share / max(1, self.kmer_total))

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each genome.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        columns, *rows = _cells(self)
        return frame(rows, columns)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw the depth of each genome, with its containment and its identity.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        bars = [Bar(row.genome, row.depth, row.containment, row.adjusted_identity) for row in self.genomes if row.depth]
        title = f"about {self.explained:.0%} of the sample explained" + f", k = {self.kmer_size}" * bool(self.kmer_size)
        return saved(plot_screen(bars, title, ax), path)


@dataclass(frozen=True)
class Screens:
    """The genomes in each of several samples.

    Attributes:
        samples: each sample's result, by its label, in the order of the inputs.
    """

    samples: dict[str, Screen]

    def __repr__(self) -> str:
        return f"<obikmer.Screens: {', '.join(list(self.samples)[:5])}{', ...' * (len(self.samples) > 5)}>"

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each genome of each sample.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        columns, *rows = _cells(self)
        return frame(rows, columns)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw a heat map of each genome's abundance in each sample.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        abundances = {
            label: {row.genome: row.abundance for row in result.genomes if row.depth}
            for label, result in self.samples.items()
        }
        k = next((result.kmer_size for result in self.samples.values()), None)
        return saved(plot_screens(abundances, f"k = {k}", ax), path)


def _cells(result: Screen | Screens) -> Iterator[list[Any]]:
    """The header, and then each row."""
    if isinstance(result, Screens):
        for number, (label, sample) in enumerate(result.samples.items()):
            header, *rows = _cells(sample)
            yield from [["sample", *header]] * (number == 0)
            yield from ([label, *row] for row in rows)
        return
    columns = list(ScreenedGenome.__dataclass_fields__)
    if result.key is not None:
        columns.append(f"meta_{result.key}" if result.key in [*columns, "sample"] else result.key)
    yield columns
    for row in result.genomes:
        yield [*astuple(row), *([result.values[row.genome]] if result.values else [])]


def screen_lines(result: Screen | Screens) -> Iterator[bytes]:
    return map(figure_line, _cells(result))
