import io

import pytest


@pytest.fixture
def ax():
    """Axes of a bare figure, which must render once the test has drawn on them."""
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), format="png", dpi=40)


@pytest.fixture
def as_svg():
    """A function that renders axes as SVG, in which only mathtext is not text."""
    matplotlib = pytest.importorskip("matplotlib")

    def render(ax):
        buffer = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(buffer, format="svg")
        return buffer.getvalue()

    return render
