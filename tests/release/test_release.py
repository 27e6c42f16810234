"""A program written against a release keeps working. Additions are allowed, and nothing else."""

import json
from pathlib import Path

import pytest
from release import surface

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
#: The keys stay, but effort and wording are no promise.
FREE_TO_CHANGE = {"seconds", "iterations", "history", "verdict", "reason", "notes", "reading"}
#: A record with more fields has a higher version.
FREE_TO_CHANGE |= {"format_version"}


def released(part):
    return [
        pytest.param(name, then, id=f"{release}-{name}")
        for release in sorted(RELEASES)
        for name, then in RELEASES[release].get(part, {}).items()
    ]


def assert_same_calls_work(now, then):
    def positional(arguments):
        return [name for name, kind, _ in arguments if kind == "POSITIONAL_OR_KEYWORD"]

    assert positional(now)[: len(positional(then))] == positional(then)
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    for name, kind, default in then:
        if not kind.startswith("VAR"):
            assert default in (defaults.pop(name), None), name
    assert None not in defaults.values(), "a new argument needs a default"


def assert_contains(now, then, where=""):
    if isinstance(then, dict):
        assert now.keys() >= then.keys(), where
        for key in then.keys() - FREE_TO_CHANGE:
            assert_contains(now[key], then[key], f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new, old in zip(now, then, strict=True):
            assert_contains(new, old, where)
    elif isinstance(then, float):
        # A smooth optimum fixes its real lengths only to the root of the error in its value.
        assert now == pytest.approx(then, rel=1e-5 if "relaxed/lengths" in where else 1e-7), where
    else:
        assert now == then, where


@pytest.mark.parametrize(("name", "then"), released("names"))
def test_names_and_arguments(name, then):
    now = surface.names()[name]
    for key in "bases", "members":
        assert set(now.get(key, ())) >= set(then.get(key, ()))
    assert_same_calls_work(now.get("arguments", []), then.get("arguments", []))
    for method, arguments in then.get("methods", {}).items():
        assert_same_calls_work(now["methods"][method], arguments)


@pytest.mark.parametrize(("command", "then"), released("flags"))
def test_flags(command, then):
    assert set(surface.flags()[command]) >= set(then)


@pytest.mark.parametrize(("call", "then"), released("results"))
def test_json_keys_and_results(call, then):
    assert_contains(surface.result_of(call), then)


@pytest.mark.parametrize(("call", "then"), released("keys"))
def test_json_keys_of_a_replay(call, then):
    assert set(surface.keys_in(surface.result_of(call))) >= set(then)
