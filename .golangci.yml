version: "2"

run:
  timeout: 15m
  build-tags: [system]
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - funlen
    - gochecknoinits
    - gocognit
    - gocritic
    - lll
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    funlen: {lines: 70, statements: -1}
    gocognit: {min-complexity: 25}
    lll: {line-length: 120}
    nolintlint: {require-explanation: true, require-specific: true}
    # A request travels one way: s3 -> object -> (ilm rules, blob, meta, raid) -> disk.
    # Each rule lists the project's packages that a layer may import.
    depguard:
      rules:
        disk:
          list-mode: lax
          files: ["**/disk/**", "!$test"]
          deny: [{pkg: sgd/, desc: disk is the lowest layer}]
          allow: [sgd/disk, sgd/internal/codec]
        raid:
          list-mode: lax
          files: ["**/raid/**", "!$test"]
          deny: [{pkg: sgd/, desc: raid knows only drives}]
          allow: [sgd/raid, sgd/disk, sgd/internal/codec]
        meta:
          list-mode: lax
          files: ["**/internal/meta/**", "!$test"]
          deny: [{pkg: sgd/, desc: "meta knows only segments, drives and peers"}]
          allow: [sgd/internal/meta, sgd/internal/peer, sgd/raid, sgd/disk, sgd/internal/codec, sgd/internal/atomicfile]
        below-object:
          list-mode: lax
          files:
            - "**/ilm/*.go"
            - "**/internal/{blob,checksum,cluster,grid,heal,lifecycle,peer,roster,secret,storage,tenant}/**"
            - "!$test"
          deny:
            - {pkg: sgd/internal/object, desc: the object layer is above this one}
            - {pkg: sgd/ilm/scanner, desc: the scanner is above this layer}
            - {pkg: sgd/s3, desc: the wire protocol is above this layer}
        object:
          list-mode: lax
          files: ["**/internal/object/**", "**/ilm/scanner/**", "!$test"]
          deny:
            - {pkg: sgd/s3, desc: the wire protocol is above this layer}
            - {pkg: sgd/internal/query, desc: S3 Select is above this layer}
            - {pkg: sgd/internal/xmldoc, desc: the wire protocol is above this layer}
            - {pkg: net/http, desc: this layer is S3's semantics without HTTP}
        below-node:
          list-mode: lax
          files: ["$all", "!**/cmd/**", "!**/internal/{node,cli,appliance}/**", "!**/test/**", "!$test"]
          deny:
            - {pkg: sgd/internal/node, desc: only commands import the wiring}
            - {pkg: sgd/internal/cli, desc: only the binary imports the commands}
        below-admin:
          list-mode: lax
          files: ["$all", "!**/cmd/**", "!**/internal/{node,cli,admin,console,appliance,support}/**", "!**/test/**", "!$test"]
          deny: [{pkg: sgd/internal/admin, desc: the admin API is above this layer}]
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tables of cases make test functions long without making them harder to read.
      - {path: _test\.go, linters: [funlen]}

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
