name: image

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build-and-test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - name: Build the image, use it, and run the tests in it
        run: ci/check-image
      - name: Lint and check types
        run: >-
          docker run --rm -w /opt/pff-firedrake -e RUFF_NO_CACHE=true -e MYPY_CACHE_DIR=/tmp/mypy pff-firedrake
          sh -c 'ruff check . && ruff format --check . && mypy'
