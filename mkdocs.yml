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
            docstring_style: null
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
      - guides/calibrate-a-probe.md
      - factory.md
      - guides/reports-to-mine-package.md
  - Reference:
      - panels.md
      - survey.md
      - shot-timing.md
      - probe.md
      - first-contact.md
      - platforms.md
      - capture.md
      - calibration.md
      - comparison.md
      - verification.md
      - hole-panel.md
      - hole.md
      - hole-files.md
      - steel.md
      - diagnostics.md
      - motion.md
      - files.md
      - formats.md
      - simulator.md
  - Development:
      - architecture.md
  - API: []  # filled by the hook
