"""The dense and the sparse form of a matrix, against NumPy."""

import numpy as np
import pytest

from networks.matrices import SquarePattern


@pytest.mark.parametrize("size", [5, 130], ids=["dense", "sparse"])
def test_entries_in_one_place_add_up_and_each_factorisation_is_kept(size):
    random, places = np.random.default_rng(1), np.arange(size)
    rows, columns = np.r_[places, places, places], np.r_[places, places, random.permutation(size)]
    pattern, right = SquarePattern(rows, columns, size), random.uniform(size=(size, 2))
    values = random.uniform(1, 2, (2, 3 * size))
    for own, inverse in zip(values, [pattern.inverse(own) for own in values], strict=True):
        np.add.at(matrix := np.zeros((size, size)), (rows, columns), own)
        np.testing.assert_allclose(matrix @ inverse(right), right)
    with pytest.raises(RuntimeError, match="singular"):
        pattern.inverse(values[0] * (rows > 0))
