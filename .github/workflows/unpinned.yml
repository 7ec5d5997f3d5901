# Not yet run on GitHub. Tries the oldest and newest releases that the project allows.
name: unpinned

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  range:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { pins: lowest, python: "3.11" }
          # The newest numpy and scipy are not made for older Pythons.
          - { pins: newest, python: "3.x" }
          - { pins: pinned, python: "3.11" }
          - { pins: pinned, python: "3.14" }
    env:
      PINS: ${{ matrix.pins }}
      PYTHON: python
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: bash .ci/run
