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
  checks:
    name: All checks but those on public measurements
    runs-on: ubuntu-latest
    # The tests know the compilers, analysers and emulators of Debian 12.
    container:
      image: python:3.11-bookworm
      options: --init
    timeout-minutes: 40
    env:
      # The measurements are not ours to publish, so this machine has none. Their tests are skipped
      # and listed at the end of the log. Name their folder here to run them.
      EHWSN_TRACES: none
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run
