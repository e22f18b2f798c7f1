# Runs everything that must pass, for each push and pull request.
name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    # .ci/run takes its tools from Debian's packages. It needs a Docker daemon of its own and network namespaces.
    container:
      image: rust:1.95-bookworm
      options: --privileged --volume /var/lib/docker
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - name: Start Docker
        run: |
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends docker.io iptables
          service docker start
          timeout 60 sh -c 'until docker info >/dev/null 2>&1; do sleep 1; done'
      - run: .ci/run
