# Not yet run on GitHub. Warns when a new release of a dependency breaks the book.
name: unpinned

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  latest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: truncate --size 0 constraints.txt
      - run: bash .ci/run
