"""Whether a log's rows are those of one link."""

import shlex

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.reading.context import Context
from harq_models.reading.names import is_called
from harq_models.reading.table import Column, Columns, values_of

from . import vocabulary

#: A column with more values than this is not taken to tell links apart by its content.
_MOST_LINKS = 64
#: Turns are regular if this share of the rows keep to them.
_REGULAR = 0.8


def check_one_link(spare: Columns, starts: Floats | None, context: Context) -> None:
    """Refuse a log of several users or directions, even if their times never meet."""
    if links := _links(spare, starts):
        ignored = ",".join(f"ignore={column.key}" for column in links)
        raise InputError(
            f"holds several channels, told apart by {choose_among(links)}, or if the rows are "
            f"one channel give --trace-columns {ignored}"
        )
    for column in spare:
        if is_called(column.name, vocabulary.LINK) and column.variety > 1:
            context.doubt(
                f"{column.label} changes, which was taken for the handovers of one link; to "
                f"confirm that, give --trace-columns ignore={column.key}"
            )


def _links(spare: Columns, starts: Floats | None) -> Columns:
    """The columns that tell links apart, the surest first."""
    named = [c for c in spare if is_called(c.name, vocabulary.LINK) and c.variety > 1]
    sure = [column for column in named if not column.says(vocabulary.SERVING)]
    return sure + [c for c in spare if c not in sure and has_labels(c) and _takes_turns(c, starts)]


def has_labels(column: Column) -> bool:
    """Whether it has a few values that could each stand for a link."""
    is_few = 1 < column.variety <= min(_MOST_LINKS, column.size / 2)
    return is_few and column.is_whole and not column.says(vocabulary.OF_ONE_LINK)


def _takes_turns(column: Column, starts: Floats | None) -> bool:
    """Names take turns if they keep coming back. Numbers may be measurements, so they must also
    come in a regular order, or part the rows that have one time."""
    labels, count = column.cells.identities, column.variety
    changes = np.diff(labels) != 0
    if 3 * (changes.sum() - count + 1) < column.size:
        return False
    if not column.has_numbers or column.says(f"id|{vocabulary.LINK}"):
        return True
    if np.mean(labels[count:] == labels[:-count]) >= _REGULAR:
        return True
    is_tied = np.diff(column.lines if starts is None else starts) == 0
    return bool(
        4 * is_tied.sum() >= column.size and changes[is_tied].all() and count**2 < len(labels)
    )


def choose_among(columns: Columns) -> str:
    """The fewest of the columns that pick the first row's link, with the flags that keep it.

    Others may only follow the link, as its settings do, and choosing by them would lose rows.
    """
    needed = []
    while columns:
        column, *rest = columns
        needed.append(column)
        labels = column.cells.identities
        columns = _links([other.rows(labels == labels[0]) for other in rest], None)
    choices = (shlex.quote(f"{column.key}={column.text(0)}") for column in needed)
    return (
        " and ".join(f"{column.label} with {values_of(column)}" for column in needed)
        + "; choose one, as in "
        + " ".join(f"--trace-where {choice}" for choice in choices)
    )
