"""The examples in the README, the docs and the docstrings run, and show what they say."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from release.surface import MODULES as PUBLIC_MODULES
from support import EXAMPLES, ROOT

from harq_models.model.objectives import OBJECTIVES
from harq_models.model.protocols import PROTOCOLS
from harq_models.model.rules import FAILURE_RULES
from harq_models.solvers import SOLVERS
from harq_models.solvers.registry import abilities

TOP_LEVEL = "solvers", "comparisons"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = map(importlib.import_module, ["harq_models", *(f"harq_models.{n}" for n in TOP_LEVEL)])
MODULES = sorted(
    {
        module.name
        for package in PACKAGES
        for module in pkgutil.walk_packages(package.__path__, package.__name__ + ".")
    }
    - {"harq_models.ipopt.casadi_wheel"}  # It cannot be imported without CasADi.
)


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def words(line, command):
    """A line without its spacing, or a solver's time and iterations, which vary by machine."""
    effort = r"\d+ +[\d.]+ m?s\b" if command.startswith("compare") else r"[\d.]+ m?s(?=\)$)"
    return " ".join(re.sub(effort, "", line).split())


def needs_its_libraries(block):
    modules = {"dask": "dask.distributed", "scip": "pyscipopt", "highs": "highspy"}
    for word, module in (modules | {"tomllib": "tomllib"}).items():
        if word in block:
            pytest.importorskip(module)
    if "harq replay" in block:  # Uncompiled, it plays fewer rounds.
        pytest.importorskip("numba")
    if "scip_direct" in block:
        pytest.importorskip("pyomo.version", minversion="6.10.1")


@pytest.mark.parametrize("block", blocks("console"))
def test_commands(harq, block):
    """A sample may leave lines out, but shows the others as they are printed, and in order."""
    needs_its_libraries(block)
    for session in block.replace("\\\n", " ").split("$ harq ")[1:]:
        command, *shown = session.splitlines()
        result = harq("", *shlex.split(command))
        assert result.exit_code == (2 if shown and shown[0].startswith("Error") else 0)
        printed = " ".join(words(line, command) for line in result.output.splitlines())
        for line in shown:
            expected = words(line, command).strip("─")
            assert expected in printed
            printed = printed[printed.index(expected) + len(expected) :]


@pytest.mark.parametrize("block", blocks("pycon"))
def test_python(block):
    needs_its_libraries(block)
    example = doctest.DocTestParser().get_doctest(block, {}, "page", None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example) == (
        0,
        len(example.examples),
    )


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def table_of_abilities():
    def listed(names, every):
        honoured = [f"`{name}`" for name in every if name in names]
        return "all" if len(honoured) == len(every) else ", ".join(honoured) or "none"

    able = list(map(abilities, SOLVERS))
    rows = {
        "": [f"`{name}`" for name in SOLVERS],
        "objectives": [listed(each.objectives, OBJECTIVES) for each in able],
        "failure rules": [listed(each.failure_rules, FAILURE_RULES) for each in able],
        "protocols": [listed(each.protocols, PROTOCOLS) for each in able],
        **{
            f"`{name}`": ["yes" if name in each.fields else "no" for each in able]
            for name in (
                "max_duty_cycle",
                "max_violation",
                "coherence_time",
                "period",
                "sizes",
                "combining",
            )
        },
        "but not": ["; ".join(each.exceptions) for each in able],
    }
    header, *lines = (f"| {name} | {' | '.join(cells)} |" for name, cells in rows.items())
    return "\n".join([header, "|---" * (len(able) + 1) + "|", *lines])


def test_the_table_of_solvers_is_what_they_say_they_support():
    assert table_of_abilities() in page("variants.md"), table_of_abilities()


def test_every_public_name_is_in_the_reference():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            assert f"`{name}`" in page("python.md") + page("curves.md")


def test_the_recipe_for_a_field(tmp_path):
    """Each block of the recipe is a change to one file, in a copy of the package."""
    shutil.copytree(
        ROOT / "harq_models", tmp_path / "harq_models", ignore=shutil.ignore_patterns("*.pyc")
    )
    changes = re.findall("```diff\n# (.*?)\n(.*?)```", page("contributing.md"), re.S)
    for name, change in changes:
        lines, path = change.splitlines(keepends=True), tmp_path / name
        old, new = ("".join(line[1:] for line in lines if line[0] in kept) for kept in (" -", " +"))
        assert path.read_text().count(old) == 1
        path.write_text(path.read_text().replace(old, new))
    command, shown = re.search(
        r"```text\n\$ harq (.*?)\n(.*?)```", page("contributing.md"), re.S
    ).groups()
    run = subprocess.run(
        [sys.executable, "-m", "harq_models", *command.split()], capture_output=True, text=True
    )
    for line in shown.splitlines():
        assert " ".join(line.split()) in " ".join(run.stdout.split()), run.stdout + run.stderr
