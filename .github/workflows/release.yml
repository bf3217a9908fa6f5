# Builds the wheels, the binaries and the source packages. A tag such as v0.1.0 also drafts a release with them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Build the command, and fit with it
        run: |
          rustup toolchain install stable --profile minimal
          cargo +stable install --locked --path crates/cli --root "$RUNNER_TEMP/command" --target-dir "$RUNNER_TEMP/target"
          name="farmer-$TARGET"
          mkdir dist "$name"
          cp "$RUNNER_TEMP"/command/bin/* README.md LICENSE-APACHE LICENSE-MIT "$name"
          "$name/farmer" fit examples/usprecip.csv --formula 'anomaly ~ 1' --coords lon,lat --lonlat
          if [[ $RUNNER_OS == Windows ]]; then 7z a "dist/$name.zip" "$name"; else tar -czf "dist/$name.tar.gz" "$name"; fi
      - uses: actions/upload-artifact@v4
        with:
          name: command-${{ matrix.target }}
          path: dist
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: 2_28
          args: --release --out wheels
      - name: Fit with the wheel
        run: |
          python -m pip install wheels/*.whl
          python -c "import farmer; print(farmer.fit('y ~ x', farmer.simulate(2000), ['east', 'north']))"
          farmer --version
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.target }}
          path: wheels

  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - name: Build the R tarball
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends r-base-dev r-cran-knitr r-cran-markdown r-cran-sf r-cran-terra
          R CMD build crates/r
          mv farmer_*.tar.gz dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist

  release:
    if: github.ref_type == 'tag'
    needs: [build, source]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --generate-notes --repo "$GITHUB_REPOSITORY"
