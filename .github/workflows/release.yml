name: Release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:
jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        # The wheel for 3.12 has the stable ABI, and so serves every later Python.
        python: ["3.10", "3.11", "3.12"]
    runs-on: ubuntu-latest
    container:
      image: debian:12  # the oldest system that is checked, which sets the manylinux tag
    timeout-minutes: 90
    steps:
      - run: apt-get update && apt-get install -y bzip2 ca-certificates curl git
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: micromamba create -y -p "$HOME/python" -c conda-forge "python=${{ matrix.python }}" pip
      - run: PYTHON="$HOME/python/bin/python" scripts/wheel
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.python }}
          path: dist/*.whl
