import subprocess
import sys

import pytest

from spatext.plotting import plot_map

SCRIPT = """
import sys
sys.modules["matplotlib"] = None
from spatext.plotting import plot_map
try:
    plot_map([[0, 0], [1, 1]])
except ImportError as error:
    print(error)

del sys.modules["matplotlib"]
from matplotlib.figure import Figure
plot_map([[0, 0], [1, 1]], [1, 2], ax=Figure().add_subplot())
print("pyplot:", "matplotlib.pyplot" in sys.modules)
"""


def test_matplotlib_is_needed_only_to_draw_and_pyplot_not_at_all():
    pytest.importorskip("matplotlib")
    command = [sys.executable, "-c", SCRIPT]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert 'pip install ".[plot]"' in output
    assert "pyplot: False" in output


def test_a_figure_is_no_axes(ax):
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        plot_map([[0, 0], [1, 1]], ax=ax.figure)
