"""Steps that serve both readers word their refusals for the one that was called."""

import numpy as np
import pytest
from openpyxl import Workbook

from harq_models import InputError, read_curve, read_trace

TABLE = {"length": [100, 120], "bler": [0.5, 0.1]}


@pytest.mark.parametrize(
    ("source", "options", "for_a_curve", "for_a_trace"),
    [
        ({"a": 1}, {}, "it needs lengths", "it needs SNRs"),
        ({"a": np.ones((3, 2)), "b": [1] * 5}, {}, "snr_db and bler", "time_s and snr_db"),
        ({f"v{i}": [1] for i in range(1001)}, {}, "of the curve", "of the trace"),
        (TABLE, {"where": {"user": 1}}, "for --where;", "for --trace-where;"),
        (TABLE, {"columns": {"snr": "x"}}, "for --columns;", "for --trace-columns;"),
    ],
)
def test_a_refusal_knows_its_subject(source, options, for_a_curve, for_a_trace):
    with pytest.raises(InputError, match=for_a_curve):
        read_curve(source, **options)
    with pytest.raises(InputError, match=for_a_trace):
        read_trace(source, **options)


def test_the_users_words_are_not_reworded():
    with pytest.raises(InputError, match="is '--where'"):
        read_trace({"user": [1, 2], "snr": [3, 4]}, where={"user": "--where"})


def test_a_sheet_is_chosen_in_each_workbook(tmp_path):
    paths = [tmp_path / "short.xlsx", tmp_path / "long.xlsx"]
    for path, row in zip(paths, zip(*TABLE.values(), strict=True), strict=True):
        book = Workbook()
        for sheet, values in (book.active, (90, 1)), (book.create_sheet("final"), row):
            sheet.append(list(TABLE))
            sheet.append(values)
        book.save(path)
    assert read_curve(paths, where={"sheet": "final"}).measured.tolist() == TABLE["bler"]
