"""Any two of z, the evidence bits and the rate give the third."""

import pytest
from helpers import cli, estimated


@pytest.mark.parametrize(
    ("options", "bits", "z"),
    [
        ("", 8, 1),
        ("-z 5 --evidence-bits 4", 4, 5),
        ("-z 5 --fp 1e-6", 4, 5),
        ("--evidence-bits 8 --fp 1e-6", 8, 3),
        ("--evidence-bits 8 --fp 0.00390625", 8, 1),
        ("--fp 1e-3", 10, 1),
        ("--fp 1e-12", 20, 2),
        ("-z 3 --evidence-bits 8 --fp 1e-6", 8, 3),
    ],
)
def test_any_two_give_the_third(options, bits, z):
    expected = {
        "k": 31,
        "s": 32 - z,
        "z": z,
        "evidence_bits": bits,
        "fp_word": 2.0**-bits,
        "fp_kmer": 2.0 ** -(bits * z),
    }
    assert estimated(*options.split()) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-z 1 --evidence-bits 8 --fp 1e-6", "disagrees"),
        ("-z 5 --evidence-bits 8 --fp 0.1", "disagrees"),
        ("-k 11 -z 9", "4 is the least"),
        ("-z 1 --fp 1e-20", "limits"),
        ("--fp 1", "between 0 and 1"),
        ("--evidence-bits 33", "1 to 32"),
    ],
)
def test_impossible_approximations(options, message):
    assert message in cli("estimate", *options.split(), status=2).err
