"""The path of a query. `query`, `classify` and `extract` differ only in their answerer.

    files ──▶ RecordReader ══ batches ══▶ Query ══ answers ══▶ answers_in_order ──▶ output
                                          1. the look-up turns letters into hits
                                          2. the answerer turns hits into text

batches.py        `RecordReader`
search.py         `Query` and `answers_in_order`
span_search.py    reading and searching a span of a large file in one process
long_records.py   a record that came in fragments
answers.py        what all answerers share
sums.py           the figures that add up over a record's fragments
query_formats.py  the answerers of `query` for FASTA and TSV
stretches.py      the answerer of `query --format bed`
classify.py       the answerer of `classify`
extract.py        the answerer of `extract`
deplete.py        the answerer of `deplete`
markers.py        the answerer of `markers`
summaries.py      the answerer of `query --format summary`
slots.py          the stages under `screen` and `qc`
screening.py      what `screen` adds to those
missing.py        the windows that `qc` finds to be missing
matches.py        the answerer of `Index.query`
"""
