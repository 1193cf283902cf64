# Builds the wheels, the source distribution and the command, and attaches them to a draft release of the tag.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu, glibc: ".2.17" }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu, glibc: ".2.17" }
          - { runner: macos-14, target: aarch64-apple-darwin }
          - { runner: macos-14, target: x86_64-apple-darwin, foreign: true }
          - { runner: windows-2022, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
      GLIBC: ${{ matrix.glibc }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install the tools
        run: |
          rustup update stable --no-self-update
          rustup target add "$TARGET"
          pip install maturin ${GLIBC:+ziglang cargo-zigbuild}
      - name: Build the wheel
        run: maturin build --release --target "$TARGET" --out dist ${GLIBC:+--zig --compatibility manylinux_2_17}
      - name: Build the command
        run: |
          cargo "${GLIBC:+zig}build" --release --locked --package ordinate-cli --target "$TARGET$GLIBC"
          mkdir "ordinate-$TARGET"
          find "target/$TARGET/release" -maxdepth 1 \( -name ordinate -o -name ordinate.exe \) -exec cp {} "ordinate-$TARGET" \;
          cp README.md LICENSE-* "ordinate-$TARGET"
          tar -czf "dist/ordinate-$TARGET.tar.gz" "ordinate-$TARGET"
      - name: Fit with both
        if: ${{ !matrix.foreign }}
        run: |
          pip install --only-binary :all: dist/*.whl
          "ordinate-$TARGET/ordinate" train data/breast_cancer.csv --model model.json
          python -W error -c "import ordinate; ordinate.train('data/breast_cancer.csv'); ordinate.load_model('model.json')"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
      - run: pipx run maturin sdist --out dist
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --notes-file CHANGELOG.md
        env:
          GH_TOKEN: ${{ github.token }}
