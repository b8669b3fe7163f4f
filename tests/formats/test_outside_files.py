"""Other projects' test files, from the folder that OBIKMER_TEST_FORMATS names."""

import csv
import os
from pathlib import Path

import pytest
from helpers import cli, counts_in
from sequence_files import INDEX

pytestmark = pytest.mark.slow

PUBLIC_FILES = Path(os.path.abspath(os.environ.get("OBIKMER_TEST_FORMATS", "")))


def public_cases():
    if not os.environ.get("OBIKMER_TEST_FORMATS"):
        return [pytest.param({}, marks=pytest.mark.skip(reason="OBIKMER_TEST_FORMATS is not set"))]
    tables = [(PUBLIC_FILES / name).read_text().splitlines() for name in ("expected.tsv", "more.tsv")]
    rows = [row for lines in tables for row in csv.DictReader(lines, delimiter="\t")]
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("row", public_cases())
def test_public_files(row):
    result = cli(*INDEX, PUBLIC_FILES / row["file"], status=None)
    if row["verdict"] == "protein":
        assert "looks like protein" in result.err
    elif row["verdict"] == "refuse" or (row["verdict"] == "either" and result.status):
        assert result.status == 1 and row["file"] in result.err and ", line " in result.err
        assert not Path("idx").exists()
    else:
        assert result.status == 0 and "protein" not in result.err
        counts = counts_in("idx")
        assert row["verdict"] == "either" or (len(counts), sum(counts.values())) == (
            int(row["distinct"]),
            int(row["total"]),
        )
        assert row["verdict"] != "empty" or "has no sequence" in result.err
