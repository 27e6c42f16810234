site_name: harq-models
site_description: Hybrid-ARQ transmission lengths that minimise the age of information
theme: readthedocs
exclude_docs: "*.py"

nav:
  - Home: index.md
  - Start:
      - Installing: install.md
      - "Tutorial: a satellite link": tutorial.md
      - Terms and symbols: terms.md
  - Guides:
      - Which kind of file do you have?: files.md
      - Which protocol?: protocols.md
      - From a requirement to a schedule: requirements.md
      - Recipes for real links: recipes.md
      - Check it on your channel: replay.md
      - Notebooks and figures: notebooks.md
      - Your own question: own-question.md
      - Your own constraint: pyomo.md
      - Your own solver: own-solver.md
  - Reference:
      - The command: command.md
      - Problems and solvers: variants.md
      - Curves: curves.md
      - Trace files: trace-files.md
      - Python: python.md
      - API: api.md
      - IPOPT for Pyomo: ipopt.md
      - The method: method.md
      - The benchmark: benchmark.md
      - Contributing: contributing.md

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
