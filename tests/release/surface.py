"""What a program can see of a release: names, arguments, flags, JSON keys and results.

Run this file with a release on the path to record it: `python surface.py > RELEASE.json`.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import shlex
import tempfile
from pathlib import Path

from click.testing import CliRunner

from harq_models.cli import harq

MODULES = [
    "harq_models",
    "harq_models.solvers",
    "harq_models.solvers.nlp",
    "harq_models.comparisons",
    "harq_models.comparisons.plots",
    "harq_models.comparisons.benchmarking",
    "harq_models.block",
]
FADING = "--curve rayleigh:snr_db=10 -k 64 --beta 10 --max-length 2000"
LINK = (
    "--curve qpsk:esn0_db=-2 -k 256 --symbol-rate 100k --round-trip 25.8ms --decoding-time 0.5ms "
    "--max-length 600 --step 4 --on-failure replace"
)
CALLS = [
    "solve --baselines --max-attempts 4 --symbol-rate 1e6",
    "solve --attempts 3 --solver sdo --on-failure replace",
    "solve --attempts 2 --solver nlp --on-failure retransmit --setup-delay 5 --feedback-delay 2",
    "solve --attempts 3 --solver sdo-paper",
    "solve --attempts 4 --objective peak-age --min-increment 20 --max-failure 1e-3",
    "solve --curve erasure:p=0.3 -k 32 --beta 5 --max-length 80 --objective throughput --step 4",
    f"solve {FADING} --attempts 3 --wait",
    "solve --curve table.csv -k 64 --beta 10 --step 20 --on-failure replace",
    "evaluate 120 140 192 --simulate 1000 --seed 3",
    f"evaluate 15 40 200 {FADING} --on-failure retransmit --wait-threshold 300",
    "compare --attempts 2 --curve biawgn:snr_db=2 -k 64 --beta 10 --max-length 192",
    "sweep --over beta=5,50 --over attempts=2,500",
    "fit table.csv -k 64 --columns length=1",
    f"solve {LINK} --max-attempts 3 --max-duty-cycle 10% --age-limit 100ms --max-violation 1e-3",
    "solve --attempts 3 --on-failure replace --protocol continuous --step 4 --baselines",
    "solve --attempts 2 --on-failure replace --objective violation --age-limit 400 --step 4",
    "solve --curve qpsk:esn0_db=2 --snr-spread 1 -k 64 --beta 10 --max-length 160 --attempts 2",
    f"evaluate 424 484 {LINK} --protocol no-feedback --age-limit 30ms --simulate 1000",
    "evaluate 120 160 --curve table.csv -k 64 --beta 10 --on-failure replace --age-limit 400",
    f"sweep {LINK} --attempts 2 --over round_trip=10ms,20ms",
    f"solve {LINK} --attempts 2 --outage 1% --coherence-time 200ms --age-limit 100ms",
    f"solve {LINK} --max-attempts 2 --period 100ms --overhead 0.1ms --max-duty-cycle 10%",
    f"solve {LINK} --max-attempts 3 --sizes 48,96,432",
    f"solve {FADING} --max-attempts 3 --on-failure replace --combining chase --step 8",
    f"evaluate 424 484 {LINK} --snr-spread 2 --coherence-time 50ms --age-limit 100ms",
]
#: A replay's figures are estimates, so a release promises their keys alone.
REPLAYS = [
    f"replay 424 484 {LINK} --trace trace.csv --age-limit 100ms --rounds 2000",
    f"replay {LINK} --attempts 1 --doppler 5 --rounds 2000 --effort 0.1",
]
FILES = {
    "table.csv": "length,frames,errors\n100,500,360\n120,500,130\n140,500,20\n160,500,2\n",
    "trace.csv": "time_s,snr_db\n" + "".join(f"{t},{t % 5 - 3}\n" for t in range(20)),
}


def arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else shown(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def shown(default):
    """A module's repr has its path, which differs from machine to machine."""
    return default.__name__ if inspect.ismodule(default) else repr(default)


def describe(value):
    if inspect.isfunction(value):
        return {"arguments": arguments(value)}
    if not inspect.isclass(value) or value.__name__ == "HarqBlock":
        return {}
    if issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__]}
    members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return {
        "arguments": arguments(value),
        "members": sorted({*members, *(field.name for field in fields)}),
        "methods": {name: arguments(each) for name, each in members.items() if callable(each)},
    }


@functools.cache
def names():
    modules = map(importlib.import_module, MODULES)
    return {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in modules
        for name in module.__all__
    }


def flags():
    return {
        name: sorted(flag for each in command.params for flag in each.opts + each.secondary_opts)
        for name, command in harq.commands.items()
    }


def result_of(call):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        words = [str(Path(folder, word)) if word in FILES else word for word in shlex.split(call)]
        return json.loads(CliRunner().invoke(harq, [*words, "--json"]).stdout.replace(folder, "."))


def keys_in(record, where=""):
    keys = [f"{where}/{key}" for key in record]
    for key, value in record.items():
        if isinstance(value, dict):
            keys += keys_in(value, f"{where}/{key}")
    return keys


if __name__ == "__main__":
    results = {call: result_of(call) for call in CALLS}
    keys = {call: keys_in(result_of(call)) for call in REPLAYS}
    print(json.dumps({"names": names(), "flags": flags(), "results": results, "keys": keys}))
