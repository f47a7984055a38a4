site_name: arandom
site_description: Turn one random stream into another exactly, wasting almost none of its entropy
# The pages then link to one another's files, so the site can be read from a folder too.
use_directory_urls: false
exclude_docs: |
  _site/*
  !_site/manual.css
extra_css: [_site/manual.css]

nav:
  - Home: index.md
  - Walk-throughs:
      - guide.md
      - From a board to a service: walkthroughs/board.md
      - A router on a slow device: walkthroughs/router.md
      - The paper in ten minutes: walkthroughs/paper.md
  - Recipes:
      - installing.md
      - keys.md
      - dice.md
      - recipes.md
      - daemons.md
      - counts.md
      - chains.md
      - extending.md
      - boards.md
      - systemd.md
      - feeding.md
      - checking-a-device.md
      - Example programs: examples/index.md
  - Reference:
      - API:
          - Overview: api.md
          - api/models.md
          - api/streams.md
          - api/operators.md
          - api/pool.md
          - api/adapters.md
          - api/protocols.md
          - api/analysis.md
          - api/evidence.md
          - api/testing.md
          - api/general.md
      - command-line.md
      - help.md
      - devices-and-formats.md
      - tables.md
      - operating.md
      - health.md
      - platforms.md
      - guarantees.md
      - performance.md
      - glossary.md
      - SECURITY.md
      - CHANGELOG.md
  - Theory:
      - real-noise.md
      - protocols.md
      - paper.md
      - open-problem.md
      - two-level.md
      - bounded-interval.md
      - architecture.md
  - CONTRIBUTING.md

theme:
  name: material
  font: false  # A reader's browser then asks no other server for anything.
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra:
  generator: false

markdown_extensions:
  - attr_list
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

hooks:
  - docs/_site/command_help.py
  - docs/_site/outside_pages.py
  - docs/_site/reference.py

plugins:
  - search:
      # Names such as `ar.Pool.choice_nowait` are then found by each of their parts.
      separator: '[\s\-.,:_()\[\]"`/=]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            extensions: [docs/_site/method_aliases.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
