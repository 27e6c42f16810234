import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import LINKS, allow_optimism, digits, fading, ldpc

from harq_models import case_study, evaluate, fit
from harq_models.common import Units, files
from harq_models.comparisons import plots, sweep


@allow_optimism
def test_plots_draw_the_schedule_on_the_axes_given():
    result = evaluate(fading(wait=True), [48, 227, 2000])
    ax = Figure().add_subplot()
    assert plots.plot_schedule(result, ax) is ax
    assert ax.lines[-1].get_xdata().tolist() == [48, 227, 2000]
    assert ax.get_xlabel() == "cumulative length (channel uses)"
    time, age = plots.plot_sawtooth(result).lines[0].get_data()
    assert (age[1::2] - age[::2]) == pytest.approx(time[1::2] - time[::2])
    assert set(age[::2]) <= {58, 247, 2030}


def test_users_text_stays_text():
    rows = [{"x": 1, "name": "$a_{$", "status": "optimal", "value": 2.0}]
    ax = plots.plot_sweep(rows, Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_texts()[0].get_text() == r"name = \$a_{\$"
    assert files.to_csv([{"a": "=1+1", "b": -2, "c": "x,y"}]) == 'a,b,c\n\'=1+1,-2,"x,y"\n'


def axes():
    return Figure().add_subplot()


def limited():
    problem = case_study(on_failure="replace", age_limit=400, max_violation=1e-4)
    return evaluate(problem, [122, 144, 184])


@allow_optimism
@pytest.mark.parametrize("duty", [None, 0.3])
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_the_sawtooth_averages_to_the_age(protocol, rule, duty):
    problem = case_study(
        protocol=protocol, on_failure=rule, beta=30, feedback_delay=12, max_length=140
    )
    result = evaluate(dataclasses.replace(problem, max_duty_cycle=duty), [105, 120, 140])
    ax = axes()
    time, age = plots.plot_sawtooth(result, ax, updates=4000).lines[0].get_data()
    area = np.diff(time) @ (age[1:] + age[:-1]) / 2
    assert area / time[-1] == pytest.approx(result.age, rel=0.01)


def test_the_tail_with_its_limits():
    ax = plots.plot_age_tail(limited(), axes())
    tail, limit, _, most = ax.lines
    assert ax.get_yscale() == "log"
    assert dict(tail.get_xydata())[400] == digits("9.928545e-5")
    assert (limit.get_xdata()[0], most.get_ydata()[0]) == (400, 1e-4)
    assert ax.get_ylim()[0] < 1e-5


def test_the_tail_of_a_measured_curve_has_its_intervals():
    result = evaluate(ldpc(age_limit=600, on_failure="replace"), [116, 132, 156, 200])
    ax = plots.plot_age_tail(result, axes())
    corners = ax.collections[0].get_paths()[0].vertices
    assert corners[corners[:, 0] == 600, 1].max() == result.intervals()["violation"][1] > 0
    assert "violation under" in ax.get_legend().get_texts()[-1].get_text()


def test_times_in_readable_units():
    units, result, curve = Units("100k"), limited(), ldpc().curve
    tail = plots.plot_age_tail(result, axes(), units=units)
    assert tail.get_xlabel().endswith("(ms)")
    assert tail.lines[1].get_xdata()[0] == pytest.approx(4)
    sawtooth = plots.plot_sawtooth(result, axes(), units=units)
    assert sawtooth.get_ylabel().endswith("(ms)")
    assert sawtooth.lines[1].get_ydata()[0] == digits("2.11310139")
    for ax in (
        plots.plot_schedule(result, axes(), units=units),
        plots.plot_fit(curve, fit(curve), axes(), units=units),
    ):
        ax.figure.draw_without_rendering()
        assert ax.child_axes[0].get_xlim() == pytest.approx(np.divide(ax.get_xlim(), 100))


def test_legends_keep_to_their_subplots_and_off_the_data():
    figure, curve = Figure(figsize=(10, 6)), ldpc().curve
    grid = figure.subplots(2, 3).ravel()
    plots.plot_schedule(limited(), grid[0])
    plots.plot_sawtooth(limited(), grid[1])
    plots.plot_age_tail(limited(), grid[2])
    plots.plot_fit(curve, fit(curve), grid[3], log=True)
    plots.plot_sweep(sweep(case_study(attempts=2), {"beta": [1, 50, 100]}), grid[4])
    plots.plot_sweep(sweep(case_study(), {"beta": [1, 90], "attempts": [1, 2]}), grid[5])
    figure.draw_without_rendering()
    for ax in grid:
        legend = ax.get_legend().get_window_extent()
        assert ax.bbox.count_contains(legend.corners()) == 4
        for line in ax.lines:
            path = line.get_transform().transform_path(line.get_path())
            assert not path.intersects_bbox(legend, filled=False)


@pytest.mark.parametrize("limit", [400, 3000, 1e6])
def test_a_violations_marker_is_on_the_axes_or_not_in_the_legend(limit):
    result = evaluate(case_study(on_failure="replace", age_limit=limit), [119, 192])
    ax = plots.plot_age_tail(result, Figure().add_subplot())
    (line,) = [each for each in ax.lines if each.get_label().startswith("violation")]
    ((x, y),) = line.get_xydata()
    assert x <= ax.get_xlim()[1]
    assert y >= ax.get_ylim()[0]
    assert line.get_marker() == {400: "o", 3000: "v", 1e6: ""}[limit]
