site_name: lifechain
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
exclude_docs: "*.py"
nav:
  - index.md
  - reading.md
  - Life tables:
      - longevity.md
      - causes.md
      - old-ages.md
      - table-intervals.md
  - Stages and health:
      - matrices.md
      - reproduction.md
      - health-tables.md
      - panels.md
  - Totals, luck and sensitivity:
      - rewards.md
      - luck.md
      - sensitivity.md
  - Fits and groups:
      - fitting.md
      - groups.md
      - regression.md
  - Models:
      - laws.md
      - frailty.md
      - vitality.md
      - shocks.md
      - network.md
      - adding-a-model.md
      - matrix-calculus.md
  - Figures, files and commands:
      - figures.md
      - saving.md
      - command-line.md
  - Look up:
      - conventions.md
      - from-r.md
      - accuracy.md
      - performance.md
      - architecture.md
      - reference.md
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
