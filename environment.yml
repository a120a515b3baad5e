# conda env create -f environment.yml && conda activate suntech && suntech lab --demo
name: suntech
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14  # vqf, which fuse needs, has no wheel for later versions
  - pip
  - pip:
      - --prefer-binary
      - --editable .  # pyproject.toml lists the libraries
