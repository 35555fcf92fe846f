# `ci/with-env mkdocs build` writes the manual to site/. docs/site/hooks.py adds the README, the demos and the formulas.
site_name: pff-firedrake
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site/style.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            show_bases: false
            show_root_toc_entry: false
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Start:
      - index.md
      - installation.md
      - gallery.md
  - From a question to a number:
      - walk-specimen.md
      - walk-rubber.md
      - walk-well.md
      - walk-equation.md
      - choosing.md
  - Reference:
      - case-file.md
      - meshes.md
      - results.md
      - python-api.md
      - terms.md
      - reference.md
      - clusters.md
      - troubleshooting.md
  - The method:
      - method.md
      - strength.md
      - flow.md
  - Evidence:
      - validation.md
      - performance.md
      - reference-values.md
  - For developers:
      - architecture.md
