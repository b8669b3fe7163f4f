"""Look-ups through `Index`."""

import pickle

import numpy as np
import oracle
import pytest
from helpers import GENOMES, fasta

import obikmer
from obikmer import Index, Options, Sample


@pytest.mark.parametrize(("z", "layout"), [(None, "tiles"), (None, "mphf"), (2, "tiles"), (5, "mphf")])
def test_lookups(z, layout):
    options = Options(with_counts=True, partition_bits=3, layout=layout)
    obikmer.build("idx", [Sample(k, sequences=iter(v)) for k, v in GENOMES.items()], options)
    if z:
        obikmer.reindex("idx", approx=True, z=z, evidence_bits=32)
    index = pickle.loads(pickle.dumps(Index("idx")))
    size, counts = index.parameters.kmer_size, {label: oracle.count(own, 31) for label, own in GENOMES.items()}
    text = oracle.revcomp(GENOMES["a"][0]) + GENOMES["b"][0].lower()
    kmers = oracle.windows(text + "N" + text[:50], size)
    expected = np.array(list(oracle.coverage(text + "N" + text[:50], counts, 31, z or 1)[1].values())).T
    assert (index.lookup(kmers) == expected).all() and (
        index.contains(np.array(kmers, "S")) == expected.any(axis=1)
    ).all()
    assert kmers[0] in index and "A" * size not in index and index.lookup([]).shape == (0, 2)
    if size <= 32:
        assert (index.lookup(obikmer.encode_kmers(kmers[:700])) == expected[:700]).all()
    for wrong in (["ACGT"], [5], np.array([1], np.uint64) if size != 32 else [b""], np.array([4])):
        with pytest.raises(obikmer.UsageError):
            index.lookup(wrong)
    rows = {
        k: dict(zip("ab", r, strict=True))
        for ks, rs in index.kmers()
        for k, r in zip(obikmer.decode_kmers(ks, 31), rs.tolist(), strict=True)
    }
    assert {kmer: {g: n for g, n in row.items() if n} for kmer, row in rows.items()} == oracle.matrix(counts)
    assert len(index) == len(rows)


def test_lone_values_and_numpy_scalars():
    obikmer.build("idx", fasta("a.fa", GENOMES["a"]), Options(kmer_size=np.int64(21), theta=np.float32(0.5)))
    obikmer.merge("copy", "idx")
    obikmer.annotate("copy", {"a": {"site": None}})
    index = Index("copy")
    assert obikmer.encode_kmers([GENOMES["a"][0][:21]])[0] in index and index.genomes[0].meta == {}
    assert len(list(obikmer.Pipeline(obikmer.Reader(index.parameters)).run("a.fa"))) == 1
