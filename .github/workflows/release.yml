# Attaches wheels, a source distribution and static Linux binaries to a draft release, for a tag such as v0.2.0.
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
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup component add llvm-tools
      - name: The binary
        if: runner.os == 'Linux'
        run: |
          ./build-dist binary
          mkdir dist
          tar -czf "dist/ndnemu-$(uname -m)-linux.tar.gz" LICENSE -C target/dist ndnemu
      - name: The wheel
        # With Zig as the linker, a Linux wheel needs no newer C library than its tag says.
        run: |
          python3 -m venv "$RUNNER_TEMP/tools"
          "$RUNNER_TEMP/tools/bin/pip" install 'maturin[zig]'
          PATH=$RUNNER_TEMP/tools/bin:$PATH ./build-dist wheel ${{ runner.os == 'Linux' && '--zig --compatibility manylinux_2_28' || '' }}
          mkdir -p dist && cp target/dist/*.whl dist
      - name: Try the wheel
        run: |
          python3 -m venv "$RUNNER_TEMP/venv"
          "$RUNNER_TEMP/venv/bin/pip" install dist/*.whl
          "$RUNNER_TEMP/venv/bin/ndnemu" compare --plugin python/examples/lcd.py --strategies lcd,lcd-py
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.runner }}
          path: dist

  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist

  release:
    needs: [build, source]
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
