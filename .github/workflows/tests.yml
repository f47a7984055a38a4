name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint

  # tests/left_out.py lists the tests that a system cannot run.
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14", "3.15", "3.14t", "3.15t"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      # The tests' files are in UTF-8, which is not Python's default on Windows.
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install QEMU, which a test of the server talks to
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends qemu-system-x86
      - run: python -m pip install -e ".[dev]"
      - run: python tests/wheel_check.py
      - run: python -m pytest -q -rfEs -n auto
      - name: Make ten million draws in threads without the GIL
        if: endsWith(matrix.python, 't')
        run: python tests/threads.py
      - name: Test the kernels' twins in Python
        run: python -m pytest -q -n auto tests/protocols tests/pool tests/test_known_answers.py
        env:
          ARANDOM_NO_KERNELS: "1"

  builds:
    strategy:
      fail-fast: false
      matrix:
        target: [test-install, test-oldest, test-sanitizers]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make ${{ matrix.target }}
