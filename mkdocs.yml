site_name: harq-models
site_description: Hybrid-ARQ transmission lengths that minimise the age of information
theme: readthedocs
exclude_docs: "*.py"

hooks: [docs/docstrings.py]

nav:
  - Home: index.md
  - Tutorial:
      - install.md
      - tutorial.md
  - Guides:
      - files.md
      - protocols.md
      - requirements.md
      - replay.md
      - recipes.md
      - notebooks.md
      - own-question.md
      - pyomo.md
      - own-solver.md
  - Method:
      - method.md
      - benchmark.md
  - Reference:
      - terms.md
      - command.md
      - variants.md
      - curves.md
      - trace-files.md
      - python.md
      - ipopt.md
      - contributing.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - toc:
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Attributes are documented in "#:" comments.
            extensions: [griffe_sphinx]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]
