# Attaches wheels and static binaries to a draft release, for a tag such as v0.2.0.
name: Release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - name: The binary
        run: |
          rustup update stable
          cargo rustc --locked --profile dist --bin ndnemu -- -C target-feature=+crt-static
          mkdir dist
          tar -czf "dist/ndnemu-$(uname -m)-linux.tar.gz" LICENSE -C target/dist ndnemu
      - name: The wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --locked --profile dist --out dist --target-dir target/wheel
          manylinux: "2_28"
      - name: Try the wheel
        run: |
          python3 -m venv "$RUNNER_TEMP/venv"
          "$RUNNER_TEMP/venv/bin/pip" install dist/*.whl
          "$RUNNER_TEMP/venv/bin/ndnemu" compare --plugin python/examples/lcd.py --strategies lcd,lcd-py
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.runner }}
          path: dist

  release:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --draft --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
