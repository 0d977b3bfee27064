# The packages are listed once, in pyproject.toml, and pinned in requirements.lock.
name: vi-compendium
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[test,lab]
