import numpy as np
import pytest

from powerplan.forecast.rolling import trailing_max, trailing_min


@pytest.mark.parametrize(("trailing", "plain"), [(trailing_max, max), (trailing_min, min)])
@pytest.mark.parametrize("width", [1, 2, 3, 7, 8, 19, 20, 50])
def test_a_trailing_extreme_is_the_plain_one(trailing, plain, width):
    numbers = np.random.default_rng(0).random(20)
    assert trailing(numbers, width).tolist() == [plain(numbers[max(0, i + 1 - width) : i + 1]) for i in range(20)]
