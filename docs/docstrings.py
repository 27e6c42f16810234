"""A hook for MkDocs, which ends the page on Python with the docstring of every public name."""

import importlib

MODULES = [
    "harq_models",
    "harq_models.solvers",
    "harq_models.comparisons",
    "harq_models.comparisons.plots",
    "harq_models.comparisons.benchmarking",
    "harq_models.block",
    "harq_models.solvers.nlp",
]


def on_page_markdown(markdown: str, *, page, **_) -> str:
    if page.file.src_uri != "python.md":
        return markdown
    for module in MODULES:
        markdown += f"\n## {module}\n\n"
        for name in importlib.import_module(module).__all__:
            markdown += f"::: {module}.{name}\n"
    return markdown
