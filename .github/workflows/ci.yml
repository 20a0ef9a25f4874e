name: CI
on: [push, pull_request]
jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The linters' findings change with their versions, so one system runs them.
          - {system: "debian:12", command: .ci/run}
          - {system: "debian:13", command: scripts/run data/kepler.json && scripts/test}
          - {system: "ubuntu:24.04", command: scripts/run data/kepler.json && scripts/test}
    name: ${{ matrix.system }}
    runs-on: ubuntu-latest
    container:
      image: ${{ matrix.system }}
      options: --init  # reaps the processes that tests orphan
    timeout-minutes: 60
    steps:
      - run: apt-get update && apt-get install -y git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD" && ${{ matrix.command }}
