"""Plots draw the results' own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import hiddenbias as hb
from hiddenbias.book import data_file


def test_plots_draw_the_results_numbers_and_keep_labels_as_text(study):
    label = "$\\bad{<i>$"
    sub = hb.subclassify(study.rename(columns={"smoker": label}), "z", ["age", label])
    _, (left, right) = plt.subplots(1, 2)
    assert hb.plots.love(sub, ax=left) is left
    assert sorted(left.lines[1].get_xdata()) == sorted(sub.balance()["smd_after"].abs())
    hb.plots.within_subclasses(sub, label, ax=right)
    treated = study["z"] == 1
    expected = study["smoker"][treated].groupby(sub.subclass).mean()
    assert [bar.get_height() for bar in right.patches[:5]] == pytest.approx(expected.tolist())
    left.figure.canvas.draw()  # Raises if the label is parsed as maths.


@pytest.mark.parametrize("treated", [1, 0])
def test_the_zero_contour_passes_through_the_tipping_point(study, treated):
    table = hb.subclassify(study, "z", ["age", "smoker", "site"], treated=treated).table("y")
    zero = hb.plots.confounder_contours(table, largest=30).collections[1].get_paths()[0].vertices
    x, y = np.abs(np.log(zero)).T
    order = np.argsort(x - y)
    crossing = np.exp(np.interp(0, (x - y)[order], x[order]))
    assert crossing == pytest.approx(hb.confounder_tipping_point(table).value, rel=0.01)


def test_the_bounds_contours_have_room_for_the_strongest_benchmark(study):
    strongest = pd.DataFrame({"tau": [100.0], "rho": [0.1]}, ["v"])
    ax = hb.plots.bound_contours(hb.ipw(study, "z", "y", ["age"]), benchmarks=strongest)
    assert ax.get_xlim() == (0, 100)


@pytest.mark.parametrize("measure", ["bias", "variance", "coverage", "length"])
def test_the_simulations_bars_reach_two_standard_errors_each_way(measure):
    stored = pd.read_csv(data_file("mccandless2008_simulation.csv"), index_col=["method", "m"])
    ax = hb.plots.simulation(stored, measure)
    assert [drawn.get_label() for drawn in ax.containers] == ["NAIVE", "FREQ", "BAYES"]
    for drawn in ax.containers:
        cell = stored.loc[drawn.get_label()]
        ends = np.array(drawn.lines[2][0].get_segments())[:, :, 1]
        assert ends.mean(axis=1) == pytest.approx(cell[measure].to_numpy())
        assert np.ptp(ends, axis=1) == pytest.approx(4 * cell[f"{measure}_se"].to_numpy())
