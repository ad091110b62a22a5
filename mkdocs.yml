site_name: asktell
site_description: Minimise costly functions that have no derivatives
use_directory_urls: false  # so that site/index.html works without a server

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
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
  - How to:
      - ask-and-tell.md
      - variables-and-constraints.md
      - parallel.md
      - stored-runs.md
      - least-squares.md
      - noise.md
      - several-objectives.md
      - report.md
      - methods.md
      - extending.md
  - Without Python:
      - studies.md
      - study-simulators.md
      - study-results.md
      - command-line.md
  - Switching:
      - from-scipy.md
      - from-optuna.md
      - from-nevergrad.md
      - generator-standard.md
      - upgrading.md
  - Reference:
      - reference/running.md
      - reference/methods.md
      - reference/adapters.md
      - reference/extending.md
  - Benchmarks and papers:
      - benchmarks.md
      - problems.md
      - centre-bias.md
      - papers/hsiga.md
      - papers/scga.md
      - papers/rcgaqs.md
      - papers/oega.md
      - papers/rf.md
  - CONTRIBUTING.md
