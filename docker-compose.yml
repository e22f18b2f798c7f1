# Written by `ndnemu compose`. docs/soak.md says how to run it.
version: "3.8"

x-common: &common
  image: "${NDNEMU_IMAGE:-ndnemu}"
  read_only: true
  cap_drop: [ALL]
  networks: [ndn]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "4"}
  # The name of a node that is down must not be looked up outside.
  dns: [127.0.0.1]
  dns_search: [.]
  environment:
    NDNEMU_SECRET: "${NDNEMU_SECRET:-internal-network-only}"
    NDNEMU_SCENARIO: |
      topology = "abilene"
      routing = "link-state"

      [roles]
      producers = ["New York", "Seattle", "Houston"]

      [strategy]
      name = "magic"

      [cache]
      size = 200

      [workload]
      contents = 20000
      alpha = 0.8
      rate = 1800

x-node: &node
  <<: *common
  healthcheck:
    test: [CMD, /ndnemu, health]
    interval: 5s
    timeout: 4s
    retries: 5
  restart: unless-stopped
  depends_on: [ndnemu-image]

services:
  ndnemu-image:
    <<: *common
    command: [--version]
    build: {context: "${NDNEMU_SOURCE:-.}", target: "${NDNEMU_STAGE:-source}"}
  "new-york":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=New York"]
  "chicago":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Chicago"]
  "washington-dc":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Washington DC"]
  "seattle":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Seattle"]
  "sunnyvale":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Sunnyvale"]
  "los-angeles":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Los Angeles"]
  "denver":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Denver"]
  "kansas-city":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Kansas City"]
  "houston":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Houston"]
  "atlanta":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Atlanta"]
  "indianapolis":
    <<: *node
    command: [node, "env:NDNEMU_SCENARIO", --authenticate, "--container=Indianapolis"]
  soak:
    <<: *common
    command:
      [soak, "env:NDNEMU_SCENARIO", --containers, --out, soak-report, --force, --duration, "${DURATION:-10m}"]
    volumes: ["./soak-report:/data/soak-report"]
    # Docker makes a missing folder as root's. With SOAK_USER, make it yourself first.
    user: "${SOAK_USER:-0}"
    cap_add: [DAC_OVERRIDE]
    depends_on:
      - "new-york"
      - "chicago"
      - "washington-dc"
      - "seattle"
      - "sunnyvale"
      - "los-angeles"
      - "denver"
      - "kansas-city"
      - "houston"
      - "atlanta"
      - "indianapolis"

networks:
  ndn:
    internal: true
