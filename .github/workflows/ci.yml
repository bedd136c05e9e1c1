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
  test:
    runs-on: ubuntu-latest
    # On Debian, `.ci/run` can install Chromium as an ordinary package.
    container: rust:1.95-trixie
    timeout-minutes: 30
    env:
      # The corpus is other people's work, so a hosted runner does not have it.
      EXVM_WITHOUT_CORPUS: 1
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update -qq && apt-get install -y -qq python3-venv
      - run: .ci/run

  dependencies:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: EmbarkStudios/cargo-deny-action@v2
