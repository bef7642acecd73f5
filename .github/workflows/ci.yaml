name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: python:3.11-bookworm
      # The tests of Slurm and of a full disk make namespaces and mounts of their own.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
      - name: Publish the regenerated report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: report
          path: build/report.html
          if-no-files-found: ignore
