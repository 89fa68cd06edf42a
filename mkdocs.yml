site_name: hivbayes
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions: [tables, pymdownx.superfences]
hooks: [docs/hooks.py]
extra_css: [site.css]
exclude_docs: "*.py\n__pycache__"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_root_full_path: false, show_source: false, docstring_style: null}
nav:
  - Home: index.md
  - Tutorials:
      - A register: tutorials/register.md
      - AIDS back-calculation: tutorials/aids.md
      - A programme's effect: tutorials/programme.md
      - A region's forecast: tutorials/region.md
  - Guides: [choosing.md, priors.md, reading.md, files.md, results.md, publishing.md, regions.md, python.md, own-model.md]
  - HIV diagnoses: [diagnoses.md, registers.md, ecdc.md]
  - AIDS cases: [backcalc.md, cohorts.md, baselines.md, incubation.md]
  - Survey answers: [behaviour.md, behaviour-answers.md, behaviour-model.md]
  - Transmission: [transmission.md, transmission-models.md, venue.md, risk-index.md]
  - National estimates: [workbook.md, epimodel.md, delphi.md, epp.md, spectrum.md, aem.md]
  - Reference: [evidence.md, speed.md, api.md, bibliography.md]
  - Developing: [extending.md, ode.md]
