site_name: skarma
theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, content.code.copy]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [style.css]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight:
      extend_pygments_lang: [{name: python, lang: pycon}]  # every snippet is a session
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_bases: false
            show_source: false
            merge_init_into_class: true
            heading_level: 3
nav:
  - index.md
  - choosing.md
  - Guides:
      - Daily sales: guides/daily-sales.md
      - guides/hourly-load.md
      - Thousands of items: guides/many-items.md
      - Choosing a model: guides/rolling-origin.md
      - guides/explosive.md
      - guides/production.md
      - migrating.md
  - Models:
      - models/automatic.md
      - models/arima.md
      - models/calendar.md
      - models/ar.md
      - models/var.md
      - models/arfima.md
      - models/explosive.md
      - models/unit-root-ma.md
      - models/non-gaussian.md
      - models/nonlinear.md
      - models/gaps-and-outliers.md
  - Tools:
      - model-selection.md
      - panels.md
      - sktime.md
      - dask.md
      - diagnostics.md
      - plots.md
      - montecarlo.md
  - Reference:
      - contract.md
      - time.md
      - performance.md
      - accuracy.md
      - api.md
      - glossary.md
      - bibliography.md
      - papers.md
      - architecture.md
