name: Check and publish

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

env:
  # Ubuntu's chromium package is a snap, and the runner already has Chrome.
  CHROMIUM: google-chrome

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          # The weekly run takes the newest Python, as new releases drop the oldest.
          python-version: ${{ github.event_name == 'schedule' && '3.14' || '3.11' }}
          cache: pip
      - name: Use the newest dependencies, apart from Jupyter Book 1 and its themes
        if: github.event_name == 'schedule'
        run: |
          sed -E '/^(jupyter-book|sphinx-book-theme|pydata-sphinx-theme)==/!s/==.*//' \
            requirements.txt > "$RUNNER_TEMP/newest.txt"
          echo "REQUIREMENTS=$RUNNER_TEMP/newest.txt" >> "$GITHUB_ENV"
      - run: bash .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  oldest:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make test-oldest

  seeds:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - name: Rerun the chapters under five seeds that no other week uses
        run: |
          week=$(date +%g%V)
          make seeds OFFSETS="$(echo "$week"{1..5}000)"

  deploy:
    if: >-
      github.ref == 'refs/heads/main' &&
      (github.event_name == 'push' || github.event_name == 'workflow_dispatch')
    needs: check
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    concurrency:
      group: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
