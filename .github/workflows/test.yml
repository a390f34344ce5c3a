name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: firedrakeproject/firedrake-vanilla-default:2026.10.0
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: make demo
      - run: make test-full

  least-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: scripts/test-least-versions.sh

  newest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The older one serves while the latest still lacks a wheel.
          python-version: |
            3.14
            3.x
      - run: make test-newest
