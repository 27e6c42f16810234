"""The command export."""

from pathlib import Path
from typing import Any

from harq_models.cli import flags, terminal, views


@flags.command(example=f"--step 20 --out link.lp {flags.LINK}")
@flags.problem
@flags.out_file(
    required=True,
    help="The file to write. Its ending, .lp, .mps or .nl, gives the format.",
)
@flags.output(
    "--linear",
    is_flag=True,
    help="Write a linear model, for a solver such as HiGHS. It takes the peak age or the "
    "throughput, under assume-success, and minimises the throughput's reciprocal.",
)
@flags.as_json
def export(out: Path, linear: bool, as_json: bool, **given: Any) -> None:
    """Write the problem to a file for any other solver.

    It is a mixed-integer model with quadratic constraints, or with --linear only linear ones. The
    command says what its objective is, in symbol times. Its variables harq.length[f] are the
    lengths.
    """
    from harq_models import block

    inputs = flags.read_inputs(given, [out], as_json)
    problem = inputs.problem()
    with terminal.progress("Exporting"):
        model = block.export(problem, out, linear=linear)
    if as_json:
        written = {"out": str(out), "format": out.suffix[1:].lower(), "linear": linear}
        terminal.print_json(written | model | inputs.record(problem))
        return
    views.problem(problem, inputs)
    factor = "" if model["scale"] == 1 else f" times {model['scale']:,}"
    terminal.say(
        f"Wrote {out}: {model['sense']} the {model['objective']}{factor}, with "
        f"{model['variables']:,} variables ({model['binary_variables']:,} binary) and "
        f"{model['constraints']:,} constraints."
    )
