site_name: whichcast
site_description: Which forecasting model to use, what it will score and cost, and why.

theme:
  name: material
  font: false # no request to a font service, so the site works offline
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [style.css]

nav:
  - Home: index.md
  - Get started: get-started.md
  - Choose:
      - how-to/choose-a-model.md
      - how-to/backtest.md
      - how-to/export-a-model.md
      - how-to/use-upstream-models.md
      - how-to/use-a-foundation-model.md
      - how-to/add-a-model.md
      - how-to/build-a-database.md
  - Describe your data:
      - how-to/read-a-file.md
      - how-to/use-covariates.md
      - how-to/handle-glitches.md
  - Forecast:
      - how-to/forecast.md
      - how-to/plan-stock.md
      - how-to/share-a-forecast.md
      - how-to/tune.md
  - Automate:
      - how-to/use-python.md
      - how-to/run-every-night.md
      - how-to/forecast-millions.md
      - how-to/serve-an-agent.md
  - Reference:
      - Command line: reference/cli.md
      - reference/library.md
      - reference/input.md
      - reference/notes.md
      - reference/objectives.md
      - reference/models.md
      - reference/validation.md
      - reference/database.md
      - reference/glossary.md
      - Data credits: credits.md
      - changelog.md
  - Results:
      - Advice: results/advice.md
      - Models: results/models.md
      - Forecasts: results/forecasts.md
      - Sums: results/sums.md
      - Speed: results/speed.md
      - The papers' experiments: results/papers.md
      - results/method.md
  - How it works:
      - Advice: how-it-works/advice.md
      - The database: how-it-works/database.md
      - Forecasts: how-it-works/forecasting.md
      - how-it-works/effects.md
      - how-it-works/calendar.md
      - how-it-works/screening.md
      - Sums: how-it-works/sums.md
      - Tuning: how-it-works/tuning.md
      - how-it-works/pretrained.md
      - how-it-works/statistical.md
      - how-it-works/regressors.md
      - how-it-works/networks.md
      - Architecture: architecture.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [scripts/llms_txt.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # `whichcast` only re-exports names, which are defined in these packages.
            preload_modules: [recommender, trainers, seriesdata]
            extensions: [scripts/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
