import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import globopt
from globopt.hooks import Bounds, Part, Relaxation, Space
from globopt.study.plot import Recorder
from support.toy import Waves

MAPS = {
    "sheared": lambda x: x @ np.array([[2.0, 0.0], [2.0, 1.0]]),  # (2 x + 2 y, y)
    "curved": lambda x: np.column_stack([4 * x[:, 0] ** 2, x[:, 1]]),
    "lifted": lambda x: np.column_stack([4 * x[:, 0], x[:, 1], x.sum(axis=1) / 2]),
    "plain": lambda x: x[:, :2] * [4, 1],
}


class Blind(Relaxation):
    """Bounds nothing, in a space whose first side is the longest."""

    def __init__(self, setup, space="plain"):
        size = 3 if space == "lifted" else 2
        self.space = Space(np.zeros(size), np.array([4.0, 1.0, 1.0])[:size], MAPS[space])

    def bound_one(self, region, cutoff, warm):
        return Bounds(-9.0)


def recorded(problem, **options):
    recorder = Recorder(problem)
    globopt.solve(problem, observers=[recorder], **options)
    return recorder


def inner_lines(space, partition="rectangle", size=2):
    """Return points along the lines that one split draws inside the unit square."""
    globopt.register(Part("relaxation", "blind", Blind))
    options = {"partition": partition, "relaxation": f"blind:space={space}", "branching": "bisection", "node_limit": 3}
    axes = Figure().add_subplot()
    recorded(Waves(bounds=[(0, 1)] * size), **options).draw_partition(axes)
    (lines,) = (np.array(one.get_segments()) for one in axes.collections if type(one) is LineCollection)
    points = (lines[:, :1] + np.linspace(0, 1, 400)[:, None, None, None] * np.diff(lines, axis=1)).reshape(-1, 2)
    box = np.array([1, 1] if size == 2 else [4, 1])
    return points[((points > 0.01 * box) & (points < 0.99 * box)).all(axis=1)].T


@pytest.mark.parametrize(
    ("space", "partition", "size", "residual"),
    [
        ("sheared", "rectangle", 2, lambda x, y: x + y - 1),
        ("curved", "rectangle", 2, lambda x, y: x - 0.5**0.5),
        ("lifted", "rectangle", 2, lambda x, y: x - 0.5),
        ("plain", "simplex", 2, lambda x, y: 4 * x - y),
        ("plain", "cone", 2, lambda x, y: 4 * x - y),
        ("plain", "rectangle", 3, lambda x, y: x - 2),
    ],
)
def test_a_cut_is_drawn_where_it_lies(space, partition, size, residual):
    x, y = inner_lines(space, partition, size)
    assert np.ptp(y) > 0.7
    assert np.abs(residual(x, y)).max() < 0.003


def test_each_format_is_written_and_names_stay_text(tmp_path):
    names = [r"$\frac{$ <b>", "_x", "$y$"]
    problem = Waves(name=names[0], variables=names[1:], bounds=[(-2, 2)] * 2, A_ub=[[1, 1]], b_ub=[1])
    recorded(problem, node_limit=20).save(tmp_path / "a.svg")
    assert set(names) <= set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    recorded(Waves(bounds=[(-2, 2)]), time_limit=0).save(tmp_path / "b.PNG")
    recorded(Waves(bounds=[(-2, 2)] * 3, sense="max"), node_limit=9).save(tmp_path / "c.pdf")
    assert [path.read_bytes()[:4] for path in sorted(tmp_path.iterdir())] == [b"<?xm", b"\x89PNG", b"%PDF"]


def test_the_picture_names_the_partition_and_has_a_key_in_the_objectives_own_values(tmp_path):
    keys = {"problem": "nonlinear", "sense": "max", "variables": ["x", "n"], "integrality": [0, 1], "bounds": [0, 3]}
    problem = globopt.from_dict(keys | {"objective": "100 + n * sin(x * n)", "constraints": ["x^2 + n^2 <= 12"]})
    (recorder := recorded(problem)).save(tmp_path / "a.svg")
    text = " ".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "partition rectangle" in text
    assert "n (integer)" in text
    recorder.draw_partition((figure := Figure()).add_subplot())
    ticks = [float(label.get_text()) for label in figure.axes[1].get_yticklabels()]
    assert 103 > ticks[0] > ticks[-1] > 97


def test_what_cannot_be_saved_is_refused_beforehand(tmp_path, monkeypatch):
    with pytest.raises(globopt.InputError, match=r"\.png, \.svg or \.pdf"):
        Recorder.check(tmp_path / "a.jpg")
    with pytest.raises(globopt.InputError, match="folder does not exist"):
        Recorder.check(tmp_path / "no" / "a.png")
    with pytest.raises(globopt.InputError, match="nothing was recorded"):
        Recorder(Waves(bounds=[(0, 1)])).save(tmp_path / "a.png")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(globopt.InputError, match=r"\.\[plot\]"):
        Recorder.check(tmp_path / "a.png")
