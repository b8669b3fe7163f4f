"""Reading GFA and BCALM's FASTA, into a form that does not depend on numbering or strand."""

import re

import oracle

OTHER_SIGN = {"+": "-", "-": "+"}


def reverse_link(link):
    return link[2], OTHER_SIGN[link[3]], link[0], OTHER_SIGN[link[1]]


def read_gfa(text):
    """The sequences, the tags of each, and the links as (from, its sign, to, its sign, overlap)."""
    header, *lines = (line.split("\t") for line in text.splitlines())
    assert header == ["H", "VN:Z:1.0"] and {line[0] for line in lines} <= {"S", "L"}
    segments = [line for line in lines if line[0] == "S"]
    assert [line[1] for line in segments] == list(map(str, range(len(segments))))
    tags = [{tag[:4]: float(tag[5:]) for tag in line[3:]} for line in segments]
    links = [(int(line[1]), line[2], int(line[3]), line[4], line[5]) for line in lines if line[0] == "L"]
    return [line[2] for line in segments], tags, links


def read_bcalm(text):
    """The sequences, the tags of each, and the links as (from, its sign, to, its sign)."""
    titles, sequences = text.splitlines()[0::2], text.splitlines()[1::2]
    assert [title.split()[0] for title in titles] == [f">{number}" for number in range(len(titles))]
    tags = [{key: float(value) for key, value in re.findall(r"(\w\w:[if]):(\S+)", title)} for title in titles]
    links = [
        (number, own, int(target), theirs)
        for number, title in enumerate(titles)
        for own, target, theirs in re.findall(r" L:([+-]):(\d+):([+-])", title)
    ]
    return sequences, tags, links


def comparable(text, k):
    """{unitig: KC} and the links of a file like BCALM's. A lone cycle is named by its least k-mer, and has no links."""
    sequences, tags, links = read_bcalm(text)
    branching = {link[0] for link in links if link[:2] != link[2:]}
    cycles = {link[0] for link in links} - branching
    names = [
        min(map(oracle.canonical, oracle.windows(sequence, k))) if number in cycles else oracle.canonical(sequence)
        for number, sequence in enumerate(sequences)
    ]

    def walk(number, sign):
        return names[number], sign if names[number] == sequences[number] else OTHER_SIGN[sign]

    counts = {(name, tag["LN:i"]): tag["KC:i"] for name, tag in zip(names, tags, strict=True)}
    return counts, sorted((walk(*link[:2]), walk(*link[2:])) for link in links if link[0] not in cycles)
