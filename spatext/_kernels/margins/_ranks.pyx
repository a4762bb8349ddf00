"""Mean ranks from a sort order, so that resampling the times needs no new sort."""

import numpy as np


def uniform_scores(
    const double[:, ::1] ordered, const Py_ssize_t[:, ::1] order,
    const int[::1] counts,
):
    """Mean rank over n + 1 within each row, when column t occurs counts[t] times.

    `ordered` holds the rows sorted by `order`, with NaN last. A missing value, or
    one that does not occur, scores NaN.
    """
    cdef Py_ssize_t n_rows = ordered.shape[0], n = ordered.shape[1]
    cdef double[:, ::1] scores = np.full((n_rows, n), np.nan)
    cdef Py_ssize_t row, start, stop, i, present, total, below, tied
    cdef double score
    with nogil:
        for row in range(n_rows):
            present = total = 0
            while present < n and ordered[row, present] == ordered[row, present]:
                total += counts[order[row, present]]
                present += 1
            start = below = 0
            while start < present:
                stop, tied = start, 0
                while stop < present and ordered[row, stop] == ordered[row, start]:
                    tied += counts[order[row, stop]]
                    stop += 1
                score = (below + 0.5 * (tied + 1)) / (total + 1)
                for i in range(start, stop):
                    if counts[order[row, i]]:
                        scores[row, order[row, i]] = score
                start, below = stop, below + tied
    return np.asarray(scores)
