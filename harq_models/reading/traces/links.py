"""Whether a log's rows are those of one link."""

import shlex

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.reading.names import is_called
from harq_models.reading.table import Column, Columns, values_of

from . import vocabulary

#: A column with more values than this is not taken to tell links apart by its content.
_MOST_LINKS = 64
#: Turns are regular if this share of the rows keep to them.
_REGULAR = 0.8


def check_one_link(spare: Columns, starts: Floats) -> None:
    """Refuse a log of several users or directions, even if their times never meet.

    Of the columns that take turns, only the first is named. The others may be a link's settings,
    which follow it, and choosing by them would lose rows.
    """
    named = [c for c in spare if is_called(c.name, vocabulary.LINK) and c.variety > 1]
    lasting = [column for column in named if not column.says(vocabulary.SERVING)]
    if links := lasting or [c for c in spare if has_labels(c) and _takes_turns(c, starts)][:1]:
        ignored = ",".join(f"ignore={column.key}" for column in links)
        raise InputError(
            f"holds several channels, told apart by {choose_among(links)}, or if the rows are "
            f"one channel give --trace-columns {ignored}"
        )


def has_labels(column: Column) -> bool:
    """Whether it has a few values that could each stand for a link."""
    is_few = 1 < column.variety <= min(_MOST_LINKS, column.size / 2)
    return is_few and column.is_whole and not column.says(vocabulary.OF_ONE_LINK)


def _takes_turns(column: Column, starts: Floats) -> bool:
    """Names take turns if they keep coming back.

    Numbers may be measurements, so they must also come in a regular order, or part every two rows
    that have one time.
    """
    labels = column.cells.identities
    count = column.variety
    changes, is_tied = np.diff(labels) != 0, np.diff(starts) == 0
    is_names = not column.has_numbers or column.says(f"id|{vocabulary.LINK}")
    is_regular = np.mean(labels[count:] == labels[:-count]) >= _REGULAR
    parts_ties = 4 * is_tied.sum() >= column.size > count**2 and changes[is_tied].all()
    returns = changes.sum() - (count - 1)
    return bool(3 * returns >= column.size and (is_names or is_regular or parts_ties))


def choose_among(columns: Columns) -> str:
    """The columns with their values, and the flags that keep the first row's."""
    choices = (shlex.quote(f"{column.key}={column.text(0)}") for column in columns)
    return (
        " and ".join(f"{column.label} with {values_of(column)}" for column in columns)
        + "; choose one, as in --trace-where "
        + " --trace-where ".join(choices)
    )
