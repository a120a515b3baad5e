site_name: suntech
site_dir: build/manual
strict: true
use_directory_urls: false  # so that it opens from a folder, with no server
exclude_docs: |
  tools/*
  !tools/manual.css

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
  navigation_depth: 2
extra_css: [tools/manual.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

hooks: [docs/tools/api.py]
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            inherited_members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            line_length: 90

nav:
  - Start: index.md
  - Guides:
      - guides/survey-a-hole.md
      - guides/orient-core.md
      - guides/calibrate-a-probe.md
      - guides/check-a-probe.md
      - guides/factory-records.md
      - guides/surveys-to-mine-package.md
      - guides/first-contact.md
  - Help:
      - troubleshooting.md
      - glossary.md
      - compatibility.md
  - Reference:
      - reference/panels.md
      - reference/surveys.md
      - reference/probes.md
      - reference/captures.md
      - reference/holes.md
      - reference/files.md
      - reference/stored-formats.md
      - reference/moving-sensors.md
      - reference/command-line.md
      - reference/platforms.md
      - reference/simulator.md
  - Methods:
      - methods/shot-timing.md
      - methods/magnetic.md
      - methods/calibration.md
      - methods/verification.md
      - methods/probe-checks.md
      - methods/positions.md
      - methods/moving-sensors.md
      - methods/speed.md
  - Development:
      - architecture.md
  - API: []  # filled by the hook
