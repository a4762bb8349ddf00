import numpy as np

from spatext.margins._ranks import sort_rows


def test_sort_rows_is_exact_where_only_the_last_bits_differ():
    rng = np.random.default_rng(0)
    steps = rng.integers(-40, 40, (3, 100))
    records = np.vstack(
        [1 + steps * 2.0**-52, steps * 5e-324, rng.normal(size=(3, 100))]
    )
    records[rng.random(records.shape) < 0.2] = np.nan
    order, ordered = sort_rows(np.asfortranarray(records))
    np.testing.assert_array_equal(ordered, np.sort(records, axis=1))
    np.testing.assert_array_equal(np.take_along_axis(records, order, axis=1), ordered)
    np.testing.assert_array_equal(np.sort(order), np.tile(np.arange(100), (9, 1)))
