name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  slow:
    name: all tests, with the slow ones, and the published images
    runs-on: ubuntu-24.04
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests of earlier releases read their commits
      - run: make install-dev
      # Tests never pull, so the images are fetched first.
      - run: .venv/bin/testbed images
      - run: .ci/run
        env:
          TESTBED_SLOW: "1"

  kernel:
    name: real SCTP and netem, on Debian's kernel
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      # Ubuntu's apt does not offer Debian's kernel.
      - name: Download Debian's kernel
        run: |
          docker run --rm --volume "$RUNNER_TEMP/kernel:/kernel" --workdir /kernel debian:12 sh -ec '
            apt-get update -qq
            apt-get download $(apt-cache depends linux-image-amd64 | sed -n "s/.*Depends: //p")'
          echo "KERNEL_DEB=$(echo "$RUNNER_TEMP"/kernel/linux-image-*.deb)" >>"$GITHUB_ENV"
      - run: make test-kernel
