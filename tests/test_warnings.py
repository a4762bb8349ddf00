import numpy as np
import pytest

from spatext.core import check_sites
from spatext.exceptions import DataWarning


def test_warning_points_at_the_caller():
    with pytest.warns(DataWarning) as caught:
        check_sites(np.eye(3))
    assert caught[0].filename == __file__
