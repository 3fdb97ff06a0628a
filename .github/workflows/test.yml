name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests of earlier releases read their commits
      - run: .ci/run

  pythons:
    name: a wheel under Python ${{ matrix.python }}
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v4
      - run: pipx install uv # which fetches the interpreter
      - run: make test-pythons ARGS=${{ matrix.python }}

  smoke:
    name: smoke test on the published images
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: make install-dev
      # Tests never pull, so the images are fetched first.
      - run: .venv/bin/testbed images
      - run: make smoke
        env:
          TESTBED_REQUIRE: compose-open5gs # fail rather than skip
