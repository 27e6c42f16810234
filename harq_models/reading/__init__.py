"""People's files as measured curves and as traces.

The path of a CSV file to a curve, which `curves/reader.py` follows from top to bottom:

1. `formats/files.py` unpacks the file, tells its kind from its first bytes, and decodes it.
2. `layout/sheet.py` finds the table in the text: its delimiter with `splitting.py`, its names with
   `header.py`, and its rows with `body.py`. That gives a `Table` (`table.py`) of `Cells`
   (`cells.py`), with the titles and comments as its notes.
3. `curves/column_roles.py` gives each column a role (`roles.py`), from `--columns` or from its name
   (`names.py`), and splits a table with a column for each length into narrow ones.
4. `curves/conditions.py` adds the SNR, length or k that only a title states, and keeps the rows
   that `--where` asks for (`selection.py`).
5. `curves/assignment.py` picks the columns of the length, the SNR and the results (`outcomes.py`).
   Where names say nothing, `unnamed_columns.py` guesses from the numbers. `misreadings.py` then
   refuses what could mean two things.
6. `curves/rows.py` turns those columns into numbers, with `lengths.py` for rates, overheads and
   the numbers of rounds.
7. `curves/points.py` gives the failure probability S at each length and SNR, asking `rounds.py`
   whether only failed frames went on.
8. `curves/channel.py` brings the points to one Es/N0, and makes the `MeasuredCurve`.
9. `curves/report.py` says how the file was read, and warns of any guess.

One `Context` (`context.py`) goes through all the steps. It holds what the user said, and collects
what was done, guessed and doubted. A trace shares steps 1 and 2 and `selection.py`, and goes on in
`traces/reader.py`.

To teach the reader a new name, start at `patterns.py`, or for a trace at `traces/vocabulary.py`.
"""
