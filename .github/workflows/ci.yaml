name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        target: [test, kind-test]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements/dev.txt
      - uses: actions/setup-go@v6
        with:
          go-version-file: hack/tools/prometheus/go.mod # It asks for the newest Go, and no other is fetched later.
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/powerplan
          key: tools-${{ matrix.target }}-${{ hashFiles('hack/tools/*/go.sum') }}
      - run: make ${{ matrix.target }}
