name: Wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # Each wheel is installed, and runs the demo and the tests: see pyproject.toml.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=3.2"
      - run: python -m cibuildwheel --output-dir dist
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}
          path: dist/*.whl

  # The README's commands, and the checks that are too slow for .ci/run.
  source:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, command: python tools/make.py demo }
          - { os: macos-latest, command: make demo }
          - { os: ubuntu-latest, command: make lint }
          - { os: ubuntu-latest, command: make test-lowest }
          - { os: ubuntu-latest, command: make cross-check }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: ${{ matrix.command }}
