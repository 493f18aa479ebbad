# `make docs` builds this into site/. docs/site/hooks.py adds the home page and the API reference.
site_name: koopman-control
use_directory_urls: false  # so that the pages open from disk
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: site/*.py
not_in_nav: source/**
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Getting started:
      - start.md
      - install.md
      - own-robot.md
  - Gallery:
      - gallery/README.md
      - gallery/real-log.md
      - gallery/cart-pole.md
      - gallery/seven-joints.md
      - gallery/mobile-base.md
  - Guide:
      - data.md
      - signals.md
      - learning.md
      - models.md
      - control.md
      - safety.md
      - export.md
      - simulator.md
      - rviz.md
      - bags.md
  - Background:
      - method.md
      - paper.md
      - benchmarks.md
      - platforms.md
      - architecture.md
      - glossary.md
  - Reference:
      - interface.md
      - ros.md
      - nodes.md
      - api/koopman_id.md
      - api/koopman_mpc.md
      - api/arm_sim.md

theme:
  name: material
  font: false  # Nothing is loaded from the network.
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections]
extra:
  generator: false
extra_css: [site/style.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            preload_modules: [koopman_core]
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            # The second pattern has the members of public classes that only the project calls.
            filters: ["!^_", "!^(at_rest|count|dynamics|free_runs|of|state_space|terms|transition)$"]
