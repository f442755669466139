site_name: leadline
site_description: Finds the best settings of an expensive, noisy simulator in few runs.
use_directory_urls: false  # so that the pages also open as plain files

theme:
  name: readthedocs
  highlightjs: false  # it would come from another site; Pygments colours the code instead
  navigation_depth: 2
extra_css: [theme/style.css]
hooks: [docs/theme/repository_links.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true, pygments_style: friendly}
  - pymdownx.superfences
  # The anchors that a forge gives to the same headings.
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [client, core]
          options:
            docstring_section_style: list
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            preload_modules: [leadline_core]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Troubleshooting: troubleshooting.md
  - Describe a study:
      - study-file.md
      - parameters.md
      - measures.md
      - fronts.md
      - calibration.md
      - time-averages.md
  - Attach a simulator:
      - simulators.md
      - recipes.md
      - simulators/command.md
      - simulators/decks.md
      - simulators/output-rules.md
      - simulators/dakota-nomad.md
      - simulators/slurm.md
      - simulators/url.md
  - Run it and read the answer:
      - commands.md
      - dashboard.md
      - analysis.md
      - report.md
      - replay.md
      - data.md
      - spreadsheets.md
      - trust.md
  - Python:
      - python.md
      - python/ask-tell.md
      - python/scipy.md
      - python/libensemble.md
      - python/client.md
      - python/reference.md
  - Servers:
      - deployment.md
      - api.md
      - worker-protocol.md
  - Solvers:
      - solvers/auto.md
      - solvers/astro-df.md
      - solvers/astro.md
      - solvers/amis.md
      - solvers/snowpac.md
      - solvers/alpha-dogs.md
      - solvers/dfo.md
  - Benchmarks:
      - benchmarks/auto.md
      - benchmarks/parameters.md
      - benchmarks/calibration.md
      - benchmarks/fronts.md
      - benchmarks/claims.md
      - benchmarks/analysis.md
      - benchmarks/astro.md
      - benchmarks/amis.md
      - benchmarks/snowpac.md
      - benchmarks/dogs.md
      - benchmarks/warm-start.md
      - benchmarks/service.md
      - benchmarks/dashboard.md
  - Development:
      - architecture.md
      - contributing.md
