"""How sure a measured curve's frames make us of a schedule's figures."""

import numpy as np
from scipy.special import betaincinv, logit, ndtr

from harq_models.common import Algebraic, Floats, floats
from harq_models.curves.base import Curve

from .problem import Problem
from .rounds import Rounds

#: The chance that the truth lies outside an interval.
_RISK = 0.05
#: With this many curves drawn, an end of an interval moves by about 2% of its width with the seed.
_DRAWS = 2000
#: A schedule with very many attempts gets fewer draws, so that they hold this many numbers.
_MOST_NUMBERS, _FEWEST_DRAWS = 500_000, 200
#: The normal scores at which each error rate's quantiles are computed. Draws lie between them.
_SCORES = np.linspace(-4, 4, 33)
#: Fewer errors than this were not counted, but guessed between the last error and a row with none.
ONE_ERROR = 1 - 1e-9
#: The winner's curse, for a schedule that was optimised on a table which `has_separate_runs`.
LUCKY_ROWS = (
    "the 95% intervals are optimistic, as the table's rows come from separate runs and the "
    "optimiser picks the lucky ones; evaluate these lengths on fresh frames"
)


def counted_frames(curve: Curve) -> Floats | None:
    """The frames behind each row, if the curve is one table and has them."""
    return curve.measured_table.frames if curve.measured_table else None


def has_counts(curve: Curve) -> bool:
    """Whether the curve rests on counts of frames, which `intervals` may or may not cover."""
    return any(
        table.frames is not None
        or (table.snr_table and not np.isnan(table.snr_table.points[:, 3]).any())
        for table in curve.channel_states().tables
    )


def has_separate_runs(curve: Curve) -> bool:
    """Whether a table's counts show that its rows were not all measured on the same frames."""
    table = curve.measured_table
    if table is None or table.frames is None:
        return False
    return bool(np.ptp(table.frames) > 0 or (np.diff(table.measured) > 0).any())


def frames_behind(problem: Problem, lengths: Floats) -> Floats | None:
    """The frames on which S rests at each length, or None if no one count stands behind it.

    Between two rows that is the smaller of their counts.
    """
    curve = problem.curve.measured_table
    if curve is None or curve.frames is None or problem.repeats:
        return None
    below = np.maximum(curve.lengths.searchsorted(lengths, "right") - 1, 0)
    above = np.minimum(curve.lengths.searchsorted(lengths), len(curve.lengths) - 1)
    return np.minimum(curve.frames[below], curve.frames[above])


def intervals(
    problem: Problem, lengths: Floats, threshold: float, seed: int = 0
) -> dict[str, tuple[float, float]]:
    """95% intervals for the figures of a schedule, or none if the curve has no frame counts.

    With e errors in n frames, Clopper and Pearson's lower confidence limit is a quantile of
    Beta(e, n - e + 1), and their upper one of Beta(e + 1, n - e). Error rates that are drawn from
    the first give each figure's lower limit, and those from the second its upper limit.
    """
    frames = frames_behind(problem, lengths)
    if frames is None:
        return {}
    nack = problem.curve.nack(lengths)
    scores = _correlated_scores(nack, frames, seed)
    errors = nack * frames
    ends: dict[str, list[float]] = {}
    for is_upper, share in (False, _RISK / 2), (True, 1 - _RISK / 2):
        quantiles = _error_rate(errors, frames, ndtr(_SCORES)[:, None], is_upper)
        drawn = [np.interp(z, _SCORES, at) for z, at in zip(scores, quantiles.T, strict=True)]
        falling = np.maximum.accumulate(drawn[::-1])[::-1].T
        rounds = Rounds.unchecked(problem, lengths + 0 * falling, nack=falling, threshold=threshold)
        found = {"age": rounds.age}
        if problem.age_limit is not None:
            found["violation"] = rounds.violation
        if problem.coherence_time:
            found["failure_probability"] = rounds.failure_probability
        for name, values in found.items():
            ends.setdefault(name, []).append(float(np.quantile(values, share)))
    ends.setdefault("failure_probability", error_rate_interval(errors[-1], frames[-1]))
    return {name: (min(pair), max(pair)) for name, pair in ends.items()}


def error_rate_interval(errors: float, frames: float) -> list[float]:
    """Clopper and Pearson's. With no errors all of the risk is above, which gives 3 / frames."""
    above = _RISK / 2 if errors else _RISK
    return [
        float(_error_rate(errors, frames, share, is_upper))
        for is_upper, share in ((False, _RISK / 2), (True, 1 - above))
    ]


def _error_rate(errors: Algebraic, frames: Algebraic, share: Algebraic, is_upper: bool) -> Floats:
    """A quantile of the beta distribution behind the upper confidence limit, or the lower one."""
    if not is_upper:
        errors = np.where(errors < ONE_ERROR, 0, errors)
    failed, succeeded = errors + is_upper, frames - errors + (not is_upper)
    has_both = (failed > 0) & (succeeded > 0)
    rate = betaincinv(np.where(has_both, failed, 1), np.where(has_both, succeeded, 1), share)
    return floats(np.where(has_both, rate, failed > 0))


def _correlated_scores(nack: Floats, frames: Floats, seed: int) -> Floats:
    """A row of normal draws for each length, correlated as error rates from the same frames are.

    Rows from separate runs are less correlated, and the intervals are then on the safe side.
    """
    draws = int(np.clip(_MOST_NUMBERS // len(nack), _FEWEST_DRAWS, _DRAWS))
    scores = np.random.default_rng(seed).standard_normal((len(nack), draws))
    odds = logit((nack * frames + 0.5) / (frames + 1))
    for f, correlation in enumerate(np.exp(-np.abs(np.diff(odds)) / 2), start=1):
        scores[f] = correlation * scores[f - 1] + np.sqrt(1 - correlation**2) * scores[f]
    return scores
