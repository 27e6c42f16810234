"""Draws the manual's pictures into this folder. Run it by hand: `python docs/figures.py`."""

import io
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL import Image

from harq_models import BIAWGN, Problem, case_study
from harq_models.common import Floats, floats
from harq_models.comparisons import sweep
from harq_models.comparisons.paper import figures, results
from harq_models.comparisons.plots import sweep_figure
from harq_models.model.evaluation import score
from harq_models.model.protocols import PROTOCOLS
from harq_models.model.quantities import TIME_UNIT
from harq_models.plotting import styles
from harq_models.settings.inputs import Inputs
from harq_models.solvers import solve
from harq_models.solvers.solution import PROOF_GAP

SENDER, RECEIVER, THICKNESS = 1.0, 0.0, 0.3
UPDATE_COLOURS = ("#BBD9EE", "#F6D9A3")
NACK, ACK = "#B8400A", "#00734F"


def draw_round(
    ax: Axes, problem: Problem, lengths: list[int], decoded_at: int, start: float, colour: str
) -> tuple[float, float]:
    """Draw one update, with the model's own times. Returns when it is decoded, and when it ends."""
    protocol = problem.sender
    outcome = protocol.decoded(lengths[decoded_at - 1], decoded_at, lengths[-1])
    one_way, sent = problem.beta - problem.feedback_delay, 0
    for f, length in enumerate(lengths, start=1):
        tried = start + protocol.delivery_time(length, f) + protocol.offset
        left = tried - one_way - (length - sent)
        if (width := min(length, outcome.sent) - sent) <= 0:
            break
        ax.bar(
            left, THICKNESS, width, SENDER, align="edge", color=colour, edgecolor="black", lw=0.8
        )
        across = np.array([0, width, width + one_way, one_way]) + left
        ax.fill(across, [SENDER, SENDER, RECEIVER, RECEIVER], color=colour, alpha=0.4, lw=0)
        name = f"$N_{f}$" if f == 1 else f"to $N_{f}$" if width == length - sent else "cut off"
        ax.text(left + width / 2, SENDER + THICKNESS / 2, name, ha="center", va="center")
        if f <= decoded_at:
            draw_attempt(ax, problem, tried, f == decoded_at)
        sent = length
    decoded = start + outcome.delivery_time + protocol.offset
    return float(decoded), float(start + outcome.duration)


def draw_attempt(ax: Axes, problem: Problem, time: float, succeeds: bool) -> None:
    """The receiver's try, and its answer if the sender listens for that."""
    colour = ACK if succeeds else NACK
    ax.plot(time, RECEIVER, "o" if succeeds else "X", color=colour, markersize=7, zorder=3)
    ax.text(time, -0.14, "decoded" if succeeds else "not yet", color=colour, ha="center", va="top")
    if problem.sender.attempts_take_time or (succeeds and problem.sender.overruns):
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        heard = time + problem.feedback_delay
        ax.annotate("", (heard, SENDER), (time, RECEIVER), arrowprops=arrow)
        ax.text((time + heard) / 2 + 2, 0.4, "ACK" if succeeds else "NACK", color=colour)


def draw_lanes(ax: Axes, end: float) -> None:
    ax.hlines([SENDER, RECEIVER], 0, end, color="0.3", linewidth=0.8)
    ax.set(xlim=(0, end), ylim=(-0.45, 1.4))
    ax.set_yticks([SENDER + THICKNESS / 2, RECEIVER], ["sender", "receiver"])
    ax.tick_params(length=0, labelbottom=False)
    ax.spines[:].set_visible(False)


def the_problem() -> Figure:
    problem, lengths = case_study(beta=24, feedback_delay=12), [80, 116, 152]
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    link, age = figure.subplots(2, 1, sharex=True, height_ratios=[1, 1.15])
    starts, deliveries = [0.0], []
    for i, decoded_at in enumerate([1, 3, 1]):
        colour = UPDATE_COLOURS[i % 2]
        delivery, end = draw_round(link, problem, lengths, decoded_at, starts[-1], colour)
        text = ["an update", "the next update needs two more increments", "a third"][i]
        link.text(starts[-1] + 2, SENDER + THICKNESS + 0.08, text)
        starts.append(end)
        deliveries.append(delivery)
    draw_lanes(link, starts[-1] + 12)
    # Between deliveries, the receiver holds the update that was made at the start of a round.
    made, edges = [-starts[1], *starts[:-1]], [0, *deliveries, starts[-1] + 12]
    times = np.repeat(edges, 2)[1:-1]
    ages = times - np.repeat(made, 2)
    age.fill_between(times, ages, color="0.92")
    age.plot(times, ages, color="black")
    for time, start in zip(deliveries, starts, strict=False):
        age.plot(time, time - start, "o", color=ACK, markersize=7)
    age.text(6, 0.86 * ages.max(), "The age grows until an update is decoded.")
    age.text(starts[-1] / 2, 25, "The lengths are chosen for the least average age.", ha="center")
    age.set(xlabel="time", ylabel="age of the\nreceiver's data", xticks=[], yticks=[], ylim=0)
    age.spines[["top", "right"]].set_visible(False)
    return figure


def protocol_timing() -> Figure:
    figure = Figure(figsize=(8, 5.4), layout="constrained")
    axes = figure.subplots(3, 1, sharex=True)
    for ax, name in zip(axes, PROTOCOLS, strict=True):
        problem, start = case_study(beta=36, feedback_delay=18, protocol=name), 0.0
        for colour in UPDATE_COLOURS:
            _, start = draw_round(ax, problem, [56, 90, 150], 2, start, colour)
        draw_lanes(ax, 330)
    titles = [
        "stop-and-wait: pause for each answer",
        "continuous: send until an ACK arrives",
        "no-feedback: always send everything",
    ]
    styles.letter(list(axes), titles)
    axes[-1].set_xlabel("time \N{RIGHTWARDS ARROW}")
    return figure


def least_age(protocol: str, round_trip: float, duty_cycle: float | None = None) -> float:
    link = {"beta": round_trip, "feedback_delay": round_trip / 2, "max_duty_cycle": duty_cycle}
    return solve(case_study(protocol=protocol, on_failure="replace", max_attempts=3, **link)).age


def draw_contest(top: Axes, bottom: Axes, x: Floats, ages: dict[str, list[float]]) -> None:
    """Each protocol's least age, and how far that is from the best, over bands for the winners."""
    least = np.min(list(ages.values()), axis=0)
    for i, name in enumerate(ages):
        style = styles.series(i, marked=True)
        style["markevery"] = 2 * i, 6  # Staggered markers show where lines coincide.
        top.loglog(x, ages[name], label=name, **style)
        bottom.plot(x, 100 * (ages[name] / least - 1), **style)
    winners = [
        [name for name in ages if ages[name][j] <= least[j] * (1 + PROOF_GAP)]
        for j in range(len(x))
    ]
    edges, done = np.r_[x[0], np.sqrt(x[1:] * x[:-1]), x[-1]], 0
    for i, (names, run) in enumerate(groupby(winners)):
        count = len(list(run))
        low, high, done = edges[done], edges[done + count], done + count
        for ax in top, bottom:
            ax.axvspan(low, high, color="0.93" if i % 2 else "white", zorder=0)
        text = " and\n".join(names) + (" win" if names[1:] else " wins")
        at = np.sqrt(low * high), 0.97
        top.text(*at, text, ha="center", va="top", fontsize=9, transform=top.get_xaxis_transform())
    top.set(xlim=(x[0], x[-1]), ylim=(None, 1.6 * top.get_ylim()[1]))
    top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    top.yaxis.set_minor_formatter("")
    for axis in top.xaxis, top.yaxis:
        axis.set_major_formatter("{x:g}")


def protocol_choice() -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    top, bottom = figure.subplots(2, 2, sharex="col", height_ratios=[3, 2])
    delays, duties = np.geomspace(1, 3000, 61), np.geomspace(0.01, 1, 61)
    by_delay = {name: [least_age(name, delay) for delay in delays] for name in PROTOCOLS}
    by_duty = {name: [least_age(name, 200, duty) for duty in duties] for name in PROTOCOLS}
    draw_contest(top[0], bottom[0], delays, by_delay)
    draw_contest(top[1], bottom[1], duties, by_duty)
    top[0].set_ylabel(f"least age ({TIME_UNIT})")
    bottom[0].set(xlabel=f"round trip ({TIME_UNIT})", ylabel="above the best (%)")
    bottom[1].set_xlabel("greatest duty cycle")
    styles.letter(list(top), ["no limit on the duty cycle", "a round trip of 200"])
    styles.legend_on_top(figure)
    figure.align_ylabels()
    return figure


def age_by_snr() -> Figure:
    problem = Problem(
        BIAWGN(64, 0), beta=10, max_length=1200, step=4, max_attempts=4, on_failure="replace"
    )
    return sweep_figure(sweep(problem, {"snr_db": range(-2, 7), "k": [64, 128, 256]}), columns=3)


def save(figure: Figure, name: str) -> None:
    """Save with a palette of colours, which makes the file about a third of the size."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    few_colours = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    few_colours.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def violation_by_coherence() -> Figure:
    figure, (ax,) = styles.new_figure()
    link = Inputs({"problem_file": Path(__file__).parent.parent / "examples/factory_link.toml"})
    times = np.geomspace(0.01, 1000, 61)
    schedules = {"designed with no memory": [432], "designed for 40 ms": [432, 864, 1728]}
    assert link.units is not None
    problems = [link.problem(coherence_time=link.units.time(f"{ms}ms")) for ms in times]
    for i, (name, lengths) in enumerate(schedules.items()):
        violations = [score(each, floats(lengths)).violation for each in problems]
        text = f"{name}: {', '.join(map(str, lengths))}"
        ax.loglog(times, violations, label=text, **styles.series(i))
    ax.axhline(problems[0].max_violation, label="the requirement", **styles.series(2))
    styles.legend_inside(ax)
    styles.label(ax, "coherence time (ms)", "share of time with an age over 2 ms")
    return figure


if __name__ == "__main__":
    for draw in the_problem, protocol_timing, protocol_choice, age_by_snr, violation_by_coherence:
        save(draw(), draw.__name__)
    save(figures.draw_figures(results.compute())["age_by_beta"], "age_by_beta")
