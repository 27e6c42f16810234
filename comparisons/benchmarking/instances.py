"""The benchmark's problems as model files, for solvers that we do not have."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harq_models.common import Record, UnsupportedError, checks, files
from harq_models.solvers import registry

from .sets import MAIN, describe, main

INDEX = "index.csv"


class Exported(NamedTuple):
    #: The rows of the index, one for each file.
    rows: list[Record]
    #: Why each of the other problems does not fit.
    left_out: dict[str, str]


def export(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    format: str = "nl",
    on_problem: Callable[[], object] | None = None,
) -> Exported:
    """Write each problem that fits the integer block, and index.csv with their proven optima.

    `format` is "nl", "lp" or "mps". `on_problem` is called after each problem, fit or not.
    """
    from harq_models.block import exporting

    checks.choice("format", format, [ending.lstrip(".") for ending in exporting.FORMATS])
    path = Path(folder)
    done = Exported([], {})
    files.make_folder(path)
    files.check_destination(path / INDEX)
    for name, problem in main.problems(quick).items():
        file = f"{name}.{format}"
        try:
            scale = exporting.export(problem, path / file)["scale"]
        except UnsupportedError as error:
            done.left_out[name] = str(error)
        else:
            best = registry.run(problem, "exact")
            row = {
                "problem": name,
                "file": file,
                "objective": problem.objective,
                "sense": "max" if problem.goal.maximise else "min",
                "optimum": best.value * scale if best.is_proven else None,
                "lengths": list(best.lengths) if best.is_proven else None,
                **describe(problem),
                "set": MAIN,
            }
            done.rows.append(row)
        if on_problem:
            on_problem()
    files.write(path / INDEX, files.to_csv(done.rows))
    return done
