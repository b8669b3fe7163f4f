"""Arrays of fields."""

import pytest
from random_arrays import SIZES, random_words

from obikmer.kernels.arrays.bitpack import PackedArray


@pytest.mark.parametrize("width", range(33))
def test_packed_arrays(width):
    for count in SIZES[:-1]:
        values = random_words(count, width) >> (64 - width)
        packed = PackedArray.of(values, width)
        as_number = sum(value << (width * place) for place, value in enumerate(values.tolist()))
        assert int.from_bytes(packed.words.tobytes(), "little") == as_number
        assert packed.head(count).tolist() == values.tolist()
