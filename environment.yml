# conda env create -f environment.yml && conda activate suntech && suntech lab --demo
name: suntech
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .  # pyproject.toml lists the libraries
