import csv
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from harq_models import BIAWGN, InputError, Problem, case_study
from harq_models.common import Units, files
from harq_models.comparisons import plots, sweep


@pytest.fixture(scope="module")
def rows():
    """Three SNRs for three message sizes, and a fourth SNR that is no valid problem."""
    problem = Problem(BIAWGN(16, 2), beta=10, max_length=200, attempts=2, step=4)
    return sweep(problem, {"snr_db": [1, 2.5, 4, 300], "k": [16, 24, 32]})


def plot(rows, **options):
    return plots.plot_sweep(rows, Figure().add_subplot(), **options)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def made_up(**columns):
    return pd.DataFrame(columns).to_dict("records")


@pytest.mark.parametrize(
    ("objective", "label"),
    [
        ("age", "average age (symbol times)"),
        ("peak-age", "peak age (symbol times)"),
        ("throughput", "throughput (bits per symbol time)"),
    ],
)
def test_the_objective_is_read_from_the_rows(objective, label):
    found = sweep(case_study(objective=objective, attempts=2), {"beta": [5, 9]}, baselines=False)
    assert plot(found).get_ylabel() == label
    bare = [{name: row[name] for name in ("beta", "status", "value")} for row in found]
    assert plot(bare, objective=objective).get_ylabel() == label


def test_two_names_keep_the_baselines(rows):
    ax = plot(rows)
    assert ax.get_xlabel() == "SNR (dB)"
    expected = [[row["snr_db"], row["fr"] or np.nan] for row in rows if row["k"] == 24]
    np.testing.assert_equal(lines(ax)["$k$ = 24 bits: fixed redundancy"], expected)
    assert ax.get_xlim()[1] > 300
    assert len(plot(rows, baselines=["iir"]).lines) == 6
    assert len(plot(rows, y="duty_cycle").lines) == 3


def from_csv(rows):
    return pd.read_csv(io.StringIO(files.to_csv(rows)))


FORMS = {
    "frame": pd.DataFrame,
    "sorted columns": lambda rows: pd.DataFrame(rows).sort_index(axis=1),
    "reversed columns": lambda rows: pd.DataFrame(rows).iloc[::-1, ::-1],
    "indexed": lambda rows: pd.DataFrame(rows).set_index(["snr_db", "k"]),
    "nullable types": lambda rows: pd.DataFrame(rows).convert_dtypes(),
    "more columns": lambda rows: pd.DataFrame(rows).assign(gain=np.arange(12.0), note="a"),
    "read_csv": from_csv,
    "with row numbers": lambda rows: pd.read_csv(io.StringIO(pd.DataFrame(rows).to_csv())),
    "DictReader": lambda rows: csv.DictReader(io.StringIO(files.to_csv(rows))),
    "json": lambda rows: json.loads(files.to_json({"rows": rows})),
    "numpy": lambda rows: [row | {"k": np.int32(row["k"])} for row in rows],
}


@pytest.mark.parametrize("form", FORMS)
def test_rows_in_any_form(rows, form):
    ax = plot(FORMS[form](rows), baselines=["fr"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("SNR (dB)", "average age (symbol times)")
    found = lines(ax)
    assert len(found) == 6
    expected = [[row["snr_db"], row["age"] or np.nan] for row in rows if row["k"] == 32]
    np.testing.assert_allclose(found["$k$ = 32 bits"], expected)


def test_a_selection_is_drawn_against_what_still_varies(rows):
    ax = plot(pd.DataFrame(rows).query("snr_db == 4"))
    assert ax.get_xlabel() == "message size $k$ (bits)"


def test_a_users_own_column_tells_lines_apart(rows):
    some = pd.DataFrame(rows).query("k == 16")
    both = pd.concat([some.assign(code="_mine"), some.assign(code="theirs")])
    assert list(lines(plot(both, baselines=False))) == ["code = _mine", "code = theirs"]


def test_log_axes_for_rare_events():
    shares = [1e-3, 1e-4]
    ax = plot(made_up(max_violation=shares, value=[210, 211], age=[210, 211]))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    ax = plot(made_up(esn0_db=[0, 1], value=shares, violation=shares, age=[210, 211]))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Es/N0 (dB)", "violation (share of time)")


def test_intervals_are_drawn():
    ends = {"violation_low": [1e-3, 0], "violation_high": [1e-2, 1e-3]}
    ax = plot(made_up(beta=[1, 2], value=[9, 8], violation=[3e-3, 0], **ends), y="violation")
    assert ax.lines[1].get_xydata()[[0, 1, 4]].tolist() == [[1, 1e-3], [1, 1e-2], [2, 1e-3]]


def test_one_figure_against_another(rows):
    ax = plot(rows, x="failure_probability")
    assert ax.get_xscale() == "log"
    assert [len(line.get_xdata()) for line in ax.lines] == [3, 3, 3]


def test_units():
    found = made_up(beta=[100, 300], value=[0.5, 0.25], throughput=[0.5, 0.25], age=[400, 900])
    ax = plot(found, units=Units("100k"))
    assert (ax.get_xlabel()[-4:], ax.get_ylabel()) == ("(ms)", "throughput (kbit/s)")
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 50], [3, 25]])


def test_a_figure_for_one_column_of_a_journal(rows):
    figure = plots.sweep_figure(rows)
    assert [ax.get_title("left") for ax in figure.axes] == [
        f"({letter}) $k$ = {k} bits" for letter, k in zip("abc", (16, 24, 32), strict=True)
    ]
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert figure.get_figwidth() == 3.5
    assert figure.bbox.count_contains(legend.get_window_extent().corners()) == 4
    for ax in figure.axes:
        assert not legend.get_window_extent().overlaps(ax.get_tightbbox())
        # In grey, only the markers and dashes tell the lines apart.
        assert len({line.get_marker() for line in ax.lines}) == len(ax.lines) >= 6
    assert len(plots.sweep_figure(rows, baselines=False).axes) == 1
    assert len(pickle.loads(pickle.dumps(figure)).axes) == 3


def test_each_objective_gets_its_own_panel():
    found = sweep(case_study(attempts=2), {"beta": [5, 9], "objective": ["age", "throughput"]})
    labels = [ax.get_ylabel().split(" (")[0] for ax in plots.sweep_figure(found).axes]
    assert labels == ["average age", "throughput"]
    assert plot(found).get_ylabel() == "objective"


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (pd.DataFrame(), {}, "no rows"),
        ("rows.csv", {}, "or a DataFrame"),
        ([{"value": 1}], {}, "x="),
        ([{"beta": 1, "value": 1}], {"y": "agee"}, "y must be one of beta, value"),
        ([{"beta": 1, "value": 1}], {"objective": "speed"}, "objective must be one of"),
        ([{"beta": 1, "value": 1}], {"baselines": ["best"]}, "a baseline must be one of"),
    ],
)
def test_bad_arguments(given, options, message):
    with pytest.raises(InputError, match=message):
        plot(given, **options)


def test_a_baseline_under_the_optimum_shows_around_it():
    ax = plot([{"beta": x, "status": "optimal", "value": x, "fr": x, "iir": 2 * x} for x in (1, 2)])
    optimum, apart, under = (line.get_markersize() for line in ax.lines)
    assert under > max(2 * optimum, apart)
