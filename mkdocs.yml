site_name: asktell
site_description: Minimise costly functions that have no derivatives
use_directory_urls: false  # so that site/index.html works without a server

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

hooks: [.ci/site_pages.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: index.md
  - tutorial.md
  - State a problem:
      - variables-and-constraints.md
      - least-squares.md
      - noise.md
      - several-objectives.md
  - Run it:
      - ask-and-tell.md
      - parallel.md
      - stored-runs.md
      - revising.md
      - report.md
      - methods.md
      - extending.md
  - Without Python:
      - studies.md
      - study-simulators.md
      - study-results.md
      - study-conditions.md
      - study-revisions.md
      - command-line.md
  - Switch:
      - from-scipy.md
      - from-optuna.md
      - from-nevergrad.md
      - libEnsemble, Xopt, optimas: generator-standard.md
      - upgrading.md
  - Reference:
      - reference/running.md
      - reference/methods.md
      - reference/adapters.md
      - reference/extending.md
  - Evidence:
      - benchmarks.md
      - problems.md
      - centre-bias.md
  - The papers:
      - HSIGA: papers/hsiga.md
      - SCGA: papers/scga.md
      - RCGAQS: papers/rcgaqs.md
      - OEGA: papers/oega.md
      - RF: papers/rf.md
  - architecture.md
  - CONTRIBUTING.md
