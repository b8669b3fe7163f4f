"""EMBL flat files. They are GenBank's records under other keywords."""

import re

from obikmer.formats.sequences.genbank import GenBankParser

AS_GENBANK = {b"ID": b"LOCUS", b"DE": b"DEFINITION", b"SQ": b"ORIGIN", b"CO": b"CONTIG", b"//": b"//"}


class EmblParser(GenBankParser):
    first_keyword = "ID"
    keywords = re.compile(rb"\n((?:ID|DE|SQ|CO)(?=\s)|//)([^\n]*)")
    sequence_end = re.compile(rb"\n(?=ID   |[ \t]*//|>)")

    def take_keyword(self, keyword: bytes, rest: bytes, start: int, stop: int) -> None:
        super().take_keyword(AS_GENBANK[keyword], b"" if keyword == b"SQ" else rest, start, stop)
