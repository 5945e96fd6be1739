name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  # A released binary has to work in Bun and Deno too.
  TIDEPOLL_BUNDLED_LIBUV: "1"
  MACOSX_DEPLOYMENT_TARGET: "11.0"

jobs:
  checks:
    name: Lints, Wine, other runtimes, package
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container:
      image: node:24-bookworm
      # Docker's default filter blocks io_uring.
      options: --init --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@stable
        with:
          components: clippy, rustfmt
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run
      - run: npm run check:package -- --git

  versions:
    name: Node.js ${{ matrix.node }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        # The job `checks` runs on 24.
        node: [20, 22, 26]
    container:
      image: node:${{ matrix.node }}-bookworm
      options: --init --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@stable
      - run: bash .ci/run apt
      - run: npm test
      - run: npm start

  desktop:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: darwin-x64, runner: macos-15-intel }
          - { target: darwin-arm64, runner: macos-15 }
          - { target: win32-x64-msvc, runner: windows-2025 }
          - { target: win32-arm64-msvc, runner: windows-11-arm }
    env:
      # On Windows only the host's libuv is ever used.
      TIDEPOLL_BUNDLED_LIBUV: ${{ startsWith(matrix.target, 'win32') && '0' || '1' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 24
      - uses: dtolnay/rust-toolchain@stable
      - run: npm test
      - run: npm start
      - uses: actions/upload-artifact@v5
        with:
          name: ${{ matrix.target }}
          path: addon/tidepoll.${{ matrix.target }}.node
          if-no-files-found: error

  linux:
    name: linux-${{ matrix.arch }}-${{ matrix.libc }}
    runs-on: ${{ matrix.arch == 'arm64' && 'ubuntu-24.04-arm' || 'ubuntu-24.04' }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        arch: [x64, arm64]
        libc: [gnu, musl]
        include:
          # glibc 2.28, the oldest that Node.js itself supports.
          - libc: gnu
            image: almalinux:8
            setup: >-
              dnf -y module enable nodejs:22 &&
              dnf -y install nodejs npm cargo gcc clang-devel openssl
          - libc: musl
            image: node:24-alpine
            setup: apk add build-base cargo clang-dev curl linux-headers openssl
    steps:
      - uses: actions/checkout@v5
      - run: >-
          docker run --rm --init --security-opt seccomp=unconfined --env TIDEPOLL_BUNDLED_LIBUV
          --volume "$PWD:/tidepoll" --workdir /tidepoll ${{ matrix.image }}
          sh -c '${{ matrix.setup }} && npm test && npm start'
      - uses: actions/upload-artifact@v5
        with:
          name: linux-${{ matrix.arch }}-${{ matrix.libc }}
          path: addon/tidepoll.linux-${{ matrix.arch }}-${{ matrix.libc }}.node
          if-no-files-found: error

  electron:
    name: Electron on ${{ matrix.runner }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-22.04, macos-15, windows-2025]
    env:
      TIDEPOLL_BUNDLED_LIBUV: ${{ startsWith(matrix.runner, 'windows') && '0' || '1' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 24
      - uses: dtolnay/rust-toolchain@stable
      - run: npm run build
      - run: npm install
        working-directory: examples/electron
      - run: ${{ runner.os == 'Linux' && 'xvfb-run npm test' || 'npm test' }}
        working-directory: examples/electron

  publish:
    if: github.ref_type == 'tag'
    needs: [checks, versions, desktop, linux, electron]
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v6
        with:
          node-version: 24
      - uses: dtolnay/rust-toolchain@stable
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - name: Name the repository, as provenance requires
        run: npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: npm run build
      - uses: actions/download-artifact@v6
        with:
          path: artifacts
      - name: Move the binaries into the platform packages
        run: |
          rm addon/*.node
          npx napi create-npm-dirs
          npx napi artifacts
      - name: Publish the platform packages, then tidepoll
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
          NPM_CONFIG_PROVENANCE: "true"
          NPM_CONFIG_TAG: ${{ contains(github.ref_name, '-') && 'next' || 'latest' }}
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          npx napi pre-publish --tag-style npm --no-gh-release
          npm publish --ignore-scripts
