"""The paper's four result figures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from harq_models.common import Floats, Record, files
from harq_models.model.quantities import TIME_UNIT
from harq_models.plotting.styles import label, legend_on_top, letter, new_figure, save, series

from .results import BETAS, Results, Rows

_AGE = f"average age ({TIME_UNIT})"
_FIRST = "first length $N_1$ (bits)"
_BETA = rf"processing delay $\beta$ ({TIME_UNIT})"
_OPTIMUM: Record = {
    "linestyle": "",
    "marker": "o",
    "markersize": 8,
    "color": "black",
    "fillstyle": "none",
}
_DOTS: Record = {"linestyle": "", "markersize": 3, "markeredgewidth": 0.7}
_METHODS = {"paper": "the paper's recipe", "optimal": "the optimum"}


def write_figures(results: Results, folder: Path) -> list[str]:
    """Write each figure as PNG and PDF, with its data as CSV. Returns the files' common stems."""
    figures = draw_figures(results)
    for name, figure in figures.items():
        for suffix in "png", "pdf":
            save(figure, folder / f"{name}.{suffix}")
        files.write(folder / f"{name}.csv", files.to_csv(getattr(results, name)))
    return list(figures)


def draw_figures(results: Results) -> dict[str, Figure]:
    """Each figure by the name of its data, with its number in the paper beneath it."""
    figures = {
        "auxiliary": _auxiliary(results),
        "age_by_first_length": _age_by_first_length(results),
        "lengths_by_first_length": _lengths_by_first_length(results),
        "age_by_beta": _age_by_beta(results),
    }
    for number, figure in enumerate(figures.values(), start=3):
        figure.supxlabel(f"Fig. {number} of Arafa and Wesel, recomputed", fontsize=10)
    return figures


def _columns(table: Rows, *names: str, **where: object) -> Floats:
    rows = [row for row in table if where.items() <= row.items()]
    return np.array([[row[name] for row in rows] for name in names], dtype=float)


def _auxiliary(results: Results) -> Figure:
    figure, (whole, near) = new_figure(2)
    lam, p, mean = _columns(results.auxiliary, "lambda", "p", "mean_service_time")
    star, p_star = results.lambda_star, results.p_lambda_star
    for ax in whole, near:
        ax.plot(lam, p, label=r"$p(\lambda)$", **series(0))
        ax.plot(lam, mean, label=r"$\mathrm{E}[\tau_\lambda]$", **series(1))
        ax.plot(star, p_star, label=rf"$\lambda^*$ = {star:.2f}, $p$ = {p_star:.2f}", **_OPTIMUM)
        label(
            ax,
            rf"$\lambda$ ({TIME_UNIT})",
            rf"$\mathrm{{E}}[\tau_\lambda]$ ({TIME_UNIT}), $p$ ({TIME_UNIT}$^2$)",
        )
    low, high = near.set_ylim(mean.min() - 0.3, mean.max() + 0.3)
    # The zoom's range is thinner than a line of the whole, so an arrow points it out.
    whole.annotate(
        "(b) magnifies the strip\naround this line",
        (100, mean.mean()),
        (100, p.max() / 2),
        ha="center",
        fontsize=9,
        arrowprops={"arrowstyle": "->"},
    )
    letter([whole, near], ["the whole range", f"zoom of (a), from {low:.1f} to {high:.1f}"])
    legend_on_top(figure)
    return figure


def _age_by_first_length(results: Results) -> Figure:
    figure, (ax,) = new_figure()
    for i, beta in enumerate(BETAS):
        first, optimal, paper = _columns(
            results.age_by_first_length, "first_length", "optimal", "paper", beta=beta
        )
        best = optimal.argmin()
        ax.plot(
            first, optimal, label=rf"$\beta$ = {beta}: best $N_1$ = {first[best]:.0f}", **series(i)
        )
        is_last = beta == BETAS[-1]
        ax.plot(
            first[::4],
            paper[::4],
            "x",
            color="0.35",
            markersize=4,
            label="the paper's recipe" if is_last else None,
        )
        ax.plot(first[best], optimal[best], label="optimum" if is_last else None, **_OPTIMUM)
    label(ax, _FIRST, _AGE)
    legend_on_top(figure, columns=3)
    return figure


def _lengths_by_first_length(results: Results) -> Figure:
    figure, axes = new_figure(2)
    table = results.lengths_by_first_length
    titles = []
    for ax, (method, title) in zip(axes, _METHODS.items(), strict=True):
        first, attempt, length = _columns(table, "first_length", "attempt", "length", method=method)
        longest = length.max()
        for f in range(1, int(attempt.max())):
            shown = (attempt == f) & (length < longest)
            style = series(f - 1, marked=True) | _DOTS
            ax.plot(first[shown], length[shown], label=f"$N_{{{f}}}$", **style)
        is_last = length == longest
        ax.plot(first[is_last], length[is_last], color="0.5", linewidth=2.5, label="$N_m$")
        best = first == results.best_first_length(BETAS[0], method)
        ax.plot(first[best], length[best], "k*", markersize=9, label="least age")
        titles.append(
            rf"{title}, $\beta$ = {BETAS[0]}: best at $N_1$ = {first[best][0]:.0f}, "
            f"$m$ = {best.sum()}"
        )
        label(ax, _FIRST, "cumulative length $N_f$ (bits)")
        # The legend goes in the corner below the diagonal, where no length can be.
        ax.legend(loc="lower right", ncols=2, frameon=False, fontsize=9, markerscale=1.4)
    letter(axes, titles)
    return figure


def _age_by_beta(results: Results) -> Figure:
    figure, (ages, excess) = new_figure(2)
    names = {
        "harq": "HARQ",
        "iir": "IIR",
        "fr": "FR without replacement",
        "fr_replace": "FR with replacement",
        "harq_replace": "HARQ with replacement",
    }
    beta, harq, rounded = _columns(results.age_by_beta, "beta", "harq", "harq_rounded")
    shown = beta % 20 == 0
    for ax, reference in (ages, 0), (excess, harq):
        for i, (name, text) in enumerate(names.items()):
            ax.plot(
                beta, _columns(results.age_by_beta, name)[0] - reference, label=text, **series(i)
            )
        # It runs along HARQ and then along FR with replacement, so only markers can show it.
        ax.lines[-1].set(marker="x", markersize=5, markevery=list(beta % 20 == 10))
        triangles: Record = _OPTIMUM | {"marker": "^", "markersize": 5}
        ax.plot(beta[shown], (rounded - reference)[shown], label="HARQ, rounded", **triangles)
    label(ages, _BETA, _AGE)
    label(excess, _BETA, f"age above HARQ's ({TIME_UNIT})")
    letter([ages, excess], ["average age", "the same, less HARQ's"])
    legend_on_top(figure, columns=3)
    return figure
