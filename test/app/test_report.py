"""The report pages, read back as a browser or a program would read them."""

import base64
import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from koopman_app.report import save_paths, write_tracking_report, write_validation_report
from koopman_app.report.animation import animated_svg, save_gif
from koopman_app.report.comparison import error_against_size, error_and_time
from koopman_app.report.paths import paths_figure
from koopman_app.report.scene import controller_scenes
from koopman_app.report.style import styled
from koopman_app.report.text import duration, number
from koopman_app.tracking import Run
from koopman_id import Dataset, KoopmanError, fit, validate

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = '<b>"&$\\frac{$ 角度'


class Page(HTMLParser):
    """The tags, the text, the addresses and the embedded figures of a page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))
        images = (a.partition(";base64,")[2] for a in self.addresses)
        self.figures = [ElementTree.fromstring(base64.b64decode(i)) for i in images if i]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def words(svg):
    return {element.text for element in svg.iter(f"{SVG}text")}


def read_numbers(folder):
    return json.loads((folder / "numbers.json").read_text(), parse_constant=pytest.fail)


def decays(starts, outputs=1, rows=40):
    """Episodes of y+ = 0.8 y + u, with one name that no markup would leave alone."""
    inputs = np.random.default_rng(0).uniform(-0.1, 0.1, (len(starts), rows, 1))
    y = np.zeros((len(starts), rows, outputs))
    y[:, 0] = np.outer(starts, 1 + np.arange(outputs))
    for k in range(rows - 1):
        y[:, k + 1] = 0.8 * y[:, k] + inputs[:, k]
    names = [AWKWARD, *(f"_y{i}" for i in range(1, outputs))]
    return replace(Dataset.from_arrays(y, inputs, 0.1, names), source=f"{AWKWARD}\0\udcff.csv")


def swing(links, rows=30):
    """A straight arm of unit links that swings from hanging to along x."""
    angles = np.linspace(0, np.pi / 2, rows)
    tip = np.c_[np.sin(angles), np.cos(angles)]
    return np.hstack([tip * (link + 1) for link in range(links)])


def run_of(links, tracked):
    outputs = swing(links)
    names = tuple(f"{axis}{link + 1}" for link in range(links) for axis in "xy")
    return Run(
        times=np.arange(len(outputs)) * 0.05,
        outputs=outputs,
        inputs=outputs[:, :links],
        references=outputs[:, [names.index(name) for name in tracked]] + 0.002,
        errors=np.full(len(outputs), 0.002),
        step_seconds=np.full(len(outputs), 4e-5),
        tracked=tracked,
        output_names=names,
        input_names=(AWKWARD, *(f"joint{i}" for i in range(1, links))),
    )


def animated_poses(svg):
    (moves,) = (a for a in svg.iter(f"{SVG}animate") if a.get("attributeName") == "points")
    poses = moves.get("values").split(";")
    return np.array([[point.split(",") for point in pose.split()] for pose in poses], dtype=float)


def test_a_validation_report_stands_alone_and_keeps_text_as_text(tmp_path):
    data = decays([1.0], outputs=5)
    model = fit(data, "linear", degree=1, ridge=0.01)
    result = validate(model, data, 10)
    with matplotlib.rc_context({"text.usetex": True}):  # as in many a researcher's own settings
        page = Page(write_validation_report(tmp_path / "new/folder", model, data, result, 10))

    assert AWKWARD in page.text
    assert "b" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)
    assert {*data.output_names, "data", "prediction"} <= words(page.figures[1])
    assert "every 10 steps" in page.text
    numbers = read_numbers(tmp_path / "new/folder")
    assert numbers["rmse"] == result.rmse
    assert numbers["episodes"][0]["mean_error"] == pytest.approx(result.mean_error)
    assert np.mean(np.square([*numbers["rmse_by_output"].values()])) == pytest.approx(
        result.rmse**2
    )
    figures = {f"{name}.{kind}" for name in ("error", "prediction_1") for kind in ("png", "svg")}
    written = {path.name for path in (tmp_path / "new/folder").iterdir()}
    assert written == {"index.html", "numbers.json", *figures}


def test_among_many_episodes_the_one_that_diverged_is_drawn_first(tmp_path):
    data = decays([0.1] * 11 + [3.0] + [0.1] * 8)
    model = fit(data, "nonlinear", degree=2, normalize=False)
    squared = np.array(model.function_names) == f"{AWKWARD}^2"
    model = replace(model, A=model.A + 0.25 * squared)  # from 3: 4.6, 9.1, 28, 220, ...
    page = Page(write_validation_report(tmp_path, model, data, validate(model, data)))

    assert "1 of 20" in page.text
    assert len(page.figures) == 6
    assert ["diverged" in words(figure) for figure in page.figures] == [True] * 2 + [False] * 4
    numbers = read_numbers(tmp_path)
    assert (numbers["diverged"], numbers["rmse"]) == (True, None)
    assert numbers["episodes"][11] == {
        "name": "11",
        "mean_error": None,
        "diverged_after": pytest.approx(0.4),
    }


@pytest.mark.parametrize(("links", "tracked"), [(4, ("y2", "x2")), (1, ("y1",))])
def test_a_tracking_report_animates_any_arm(tmp_path, links, tracked):
    page = Page(write_tracking_report(tmp_path, run_of(links, tracked), AWKWARD))
    assert AWKWARD in page.text
    assert "b" not in page.tags
    assert {"animate", "button"} <= page.tags
    assert AWKWARD in words(page.figures[-1])
    assert read_numbers(tmp_path)["mean_error"] == pytest.approx(0.002)

    svg = ElementTree.parse(tmp_path / "arm.svg").getroot()
    poses = animated_poses(svg)
    link = poses[0, 1, 1] - poses[0, 0, 1]
    assert link > 0  # a hanging arm points down the screen
    np.testing.assert_allclose(
        (poses[:, 1:] - poses[:, :1]).reshape(30, -1) / link, swing(links), atol=0.01
    )
    if len(tracked) == 2:
        reference, trail, _ = (line.get("points").split() for line in svg.iter(f"{SVG}polyline"))
        for points in (reference, trail):
            np.testing.assert_allclose(np.array(points[-1].split(","), float), poses[-1, 2], atol=1)


def test_the_animation_of_a_long_run_stays_small():
    outputs = swing(3, rows=100_000)
    svg = animated_svg(controller_scenes(outputs[:, 4:], {"rti": outputs}, {"rti": 0}), 5000)
    assert len(svg) < 300_000


def test_a_gif_opens_with_the_finished_path_and_then_draws_it(tmp_path):
    scenes = controller_scenes(swing(2)[:, 2:], {"kbmpc": swing(2, rows=8)}, {"kbmpc": 0.1})
    with styled():
        save_gif(tmp_path / "arm.gif", scenes)
    blue = []
    with Image.open(tmp_path / "arm.gif") as gif:
        for frame in range(gif.n_frames):
            gif.seek(frame)
            pixels = np.array(gif.convert("RGB"), dtype=int)
            blue.append(np.count_nonzero(pixels[..., 2] - pixels[..., 0] > 100))
    assert len(blue) == 8
    assert pixels[0, 0].tolist() == [255, 255, 255]
    assert np.all(np.diff(np.roll(blue, -1)) > 0)


def test_paths_are_whole_with_y_pointing_down_and_share_a_view_unless_one_strays(tmp_path):
    outputs = {"kmpc": 2 * swing(3), "kbmpc": swing(3), "knmpc": 1.1 * swing(3)}
    errors = {"kmpc": 0.3, "kbmpc": 0.00412, "knmpc": 0.1}
    with styled():
        figure = paths_figure(controller_scenes(swing(3)[:, 4:], outputs, errors))
    for axes, ends in zip(figure.axes, outputs.values(), strict=True):
        assert axes.get_ylim()[0] > ends.max() > 0 > axes.get_ylim()[1]
        np.testing.assert_array_equal(axes.lines[-1].get_xydata(), ends[:, 4:])
    strayed, one, other = (axes.get_xlim() for axes in figure.axes)
    assert one == other != strayed

    save_paths(tmp_path / "paths.svg", swing(3)[:, 4:], outputs, errors)
    assert {"K-BMPC", "mean error 4.12 mm"} <= words(ElementTree.parse(tmp_path / "paths.svg"))
    with pytest.raises(KoopmanError, match=r"\.png"):
        save_paths(tmp_path / "paths.doc", swing(3)[:, 4:], outputs, errors)


def test_a_model_that_diverged_keeps_its_place_among_the_others():
    with styled():
        (axes,) = error_against_size({"nonlinear": [(10, 0.6), (55, np.inf), (220, 0.1)]}).axes
    (mark,) = (text for text in axes.texts if text.get_text() == "2")
    assert mark.xy == pytest.approx((55, axes.get_yticks()[-1]))
    assert axes.get_yticklabels()[-1].get_text() == "diverged"
    assert 0.6 < mark.xy[1] < axes.get_ylim()[1]


def test_errors_and_times_are_on_logarithmic_scales():
    with styled():
        figure = error_and_time({"kmpc": 0.3, "knmpc": 0.005}, {"kmpc": 4e-5, "knmpc": 0.006})
    assert [axes.get_xscale() for axes in figure.axes] == ["log", "log"]
    lengths = [[bar.get_width() for bar in axes.patches] for axes in figure.axes]
    np.testing.assert_allclose(lengths, [[300, 5], [0.04, 6]])


def test_numbers_have_three_digits():
    values = [0, 0.095, 99.97, 1514.2, np.inf]
    assert [number(value) for value in values] == ["0", "0.0950", "100", "1,514", "diverged"]
    assert [duration(4.72e-5), duration(1.159)] == ["47.2 \N{MICRO SIGN}s", "1,159 ms"]


def test_matplotlib_is_not_loaded_until_something_is_drawn_and_pyplot_never():
    script = (
        "import sys, koopman_app.report as report; assert 'matplotlib' not in sys.modules; "
        "report.save_paths, report.write_tracking_report; print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
