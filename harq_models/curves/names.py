"""The curves that have a name, as in `gaussian:mu=0.57,sigma=0.06`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from harq_models.common import InputError, Record, checks

from .base import Curve, field_names
from .fading.mixture import Mixture
from .fading.outage import Outage
from .fading.spread import SpreadModel, SpreadTable, WholeTableSpread, with_snr_spread
from .measured.curve import MeasuredCurve
from .measured.whole_table import WholeTable, from_waterfalls
from .models.erasure import Erasure
from .models.modulations import MODULATIONS
from .models.normal import AWGN, BIAWGN, BSC, GaussianRate
from .models.rayleigh import Rayleigh

MODELS: dict[str, type[Any]] = {
    "gaussian": GaussianRate,
    "awgn": AWGN,
    "biawgn": BIAWGN,
    **MODULATIONS,
    "bsc": BSC,
    "erasure": Erasure,
    "rayleigh": Rayleigh,
}
#: The curves that a record can hold. Each is made again as `cls(**curve.recorded_parameters())`.
RECORDED: dict[str, Callable[..., Curve]] = {
    **MODELS,
    "table": MeasuredCurve,
    "mixture": Mixture,
    "snr-spread": with_snr_spread,
    "outage": Outage,
    "waterfalls": from_waterfalls,
}
#: The classes whose records have the name of another class, or of a function.
_RECORDED_AS: dict[object, str] = {
    SpreadTable: "table",
    SpreadModel: "snr-spread",
    WholeTableSpread: "snr-spread",
    WholeTable: "waterfalls",
}


def parameter_names(model: type[Any]) -> list[str]:
    """What a model is made from, apart from k."""
    return [name for name in field_names(model) if name != "k"]


def describe(curve: Curve) -> Record:
    """A curve's name and parameters, with any curves among those described in turn."""
    names = {kind: name for name, kind in RECORDED.items()} | _RECORDED_AS
    parameters = {
        key: _converted(value, Curve, describe)
        for key, value in curve.recorded_parameters().items()
    }
    # A user's class may have a parameter called name, which must not pass for one of ours.
    parameters.pop("name", None)
    return {"name": names.get(type(curve), type(curve).__name__), **parameters}


def curve_from(record: Mapping[str, Any]) -> Curve:
    """The inverse of `describe`.

    >>> curve_from({"name": "bsc", "k": 64, "p": 0.1})
    BSC(k=64, p=0.1)
    """
    parameters = dict(record)
    name = parameters.pop("name", None)
    if not isinstance(name, str):
        raise InputError(f"a curve's record needs a name, one of {', '.join(RECORDED)}")
    if name not in RECORDED:
        raise InputError(
            f"cannot make the curve {name!r:.60} from a record, which can hold only "
            f"{', '.join(RECORDED)}. A function or a class of your own is code, and is not saved: "
            "give it again, as in "
            "Problem.from_dict(record, curve=my_curve)"
        )
    accepted = inspect.signature(RECORDED[name]).parameters
    if unknown := [key for key in parameters if key not in accepted]:
        raise InputError(
            f"the curve {name} has no parameter {unknown[0]!r:.60}; it takes {', '.join(accepted)}"
        )
    needed = [key for key, each in accepted.items() if each.default is each.empty]
    if missing := [key for key in needed if key not in parameters]:
        raise InputError(f"the curve {name} needs {' and '.join(missing)}, which its record lacks")
    return RECORDED[name](
        **{key: _converted(value, Mapping, curve_from) for key, value in parameters.items()}
    )


def with_message_size(curve: Curve, k: int) -> Curve:
    """A model for another message size, or measurements that learn which size they were for."""
    if k == curve.k:
        return curve
    if "k" in curve.sweepable():
        return curve.varied(k=k)
    if curve.k is not None:
        raise InputError(
            f"this curve holds only for k = {curve.k}, got k = {k}; leave k out, or give a curve "
            "for that message size"
        )
    return curve_from(record_with_k(describe(curve), k))


def record_with_k(record: Mapping[str, Any], k: object) -> Record:
    """A curve's record with its message size, which a mixture or a spread hands to its parts."""
    if isinstance(record.get("curve"), Mapping):
        return {**record, "curve": record_with_k(record["curve"], k)}
    if isinstance(parts := record.get("curves"), list):
        sized = [record_with_k(each, k) if isinstance(each, Mapping) else each for each in parts]
        return {**record, "curves": sized}
    if record.get("k") not in (None, k):
        raise InputError(f"k is given twice, as {k} and as {record['k']}; keep one")
    return {**record, "k": k}


def model_named(text: str) -> type[Curve] | None:
    """The model that a text such as "bsc:p=0.1" names, if any."""
    return MODELS.get(text.partition(":")[0].strip().lower())


def form_of(name: str) -> str:
    """How a model is written, as in "bsc:p=X"."""
    return f"{name}:" + ",".join(f"{each}=X" for each in parameter_names(MODELS[name]))


FORMS = ", ".join(map(form_of, MODELS))


def record_from(text: str, defaults: Record | None = None) -> Record:
    """The record of a model that is written as text. `defaults` stand for parameters left out.

    >>> record_from("gaussian:mu=0.57,sigma=0.06")
    {'name': 'gaussian', 'mu': 0.57, 'sigma': 0.06}
    """
    name, _, settings = (part.strip() for part in text.lower().partition(":"))
    if name not in MODELS:
        raise InputError(
            f"there is no model called {name!r:.60}; name one of {', '.join(MODELS)}, "
            "and give a file of measurements to --curve or to read_curve"
        )
    pairs = [setting.partition("=") for setting in settings.split(",") if settings]
    given = {
        key.strip().replace("-", "_"): checks.unquoted(value.strip()) for key, _, value in pairs
    }
    needed = parameter_names(MODELS[name])
    parameters = {key: value for key, value in (defaults or {}).items() if key in needed} | given
    way_out = f"write this curve as {form_of(name)}, got {text!r:.60}"
    if unknown := [key for key in given if key not in ("k", *needed)]:
        raise InputError(
            f"the curve {name} has no parameter {unknown[0]!r:.60}; it takes "
            f"{', '.join(['k', *needed])}, so {way_out}"
        )
    if len(given) < len(pairs) or not parameters.keys() >= set(needed):
        raise InputError(way_out)
    return {"name": name, **parameters}


def _converted(value: Any, kind: type, convert: Callable[..., Any]) -> Any:
    """A parameter, or each entry of a list of them, converted if it is of this kind."""
    if isinstance(value, list | tuple):
        return [_converted(each, kind, convert) for each in value]
    return convert(value) if isinstance(value, kind) else value
