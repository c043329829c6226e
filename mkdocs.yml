# The manual as a site: python scripts/build_site.py
site_name: eegtool
site_description: Find epileptic seizures in EEG, from the command line
# Links name files, so that the site also works from a folder, without a server.
use_directory_urls: false

theme:
  font: false  # it would be fetched from Google
  features: [navigation.sections, navigation.footer, content.code.copy]

nav:
  - Getting started: index.md
  - Worked examples:
      - examples/stay.md
      - examples/study.md
      - examples/notebook.md
  - Glossary: glossary.md
  - Using it:
      - commands.md
      - reference.md
      - formats.md
      - stays.md
      - review.md
      - queue.md
      - summary.md
      - monitoring.md
      - evaluation.md
      - studies.md
      - papers.md
      - sharing.md
      - scaling.md
      - performance.md
  - Models:
      - models.md
      - models/chanpool.md
      - background.md
      - looks.md
      - data.md
      - Published detectors:
          - models/gcnn.md
          - models/csae-gru.md
          - models/stgnn.md
          - models/node-fusion.md
          - models/cpednet.md
          - models/baselines.md
  - Writing code:
      - plugins.md
      - plugin-api.md
      - python.md
      - api.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: ["."]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
