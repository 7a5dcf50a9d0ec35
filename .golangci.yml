version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errname
    - errorlint
    - exhaustive
    - gocognit
    - gocritic
    - gosec
    - intrange
    - misspell
    - modernize
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      rules:
        unsafe:
          files: ["$all", "!**/ecnsock/**", "!**/transport/internal/hook/**"]
          deny:
            - pkg: unsafe
              desc: only ecnsock and hook may use it
    errcheck:
      exclude-functions:
        # Deferred on things that were only read, or that are being thrown away.
        - (io.Closer).Close
        - (*os.File).Close
        - (*github.com/quic-go/quic-go.Transport).Close
        - (*github.com/ecnquic/ecnquic/testbed/link.Link).Close
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 30
    gosec:
      excludes:
        - G103 # unsafe: depguard confines it
        - G104 # unchecked errors: errcheck has them
        - G115 # integer conversions: they fill wire formats and kernel structs
        - G304 # opening a named file is what a command line is for
        - G404 # math/rand: simulations are seeded on purpose
    misspell:
      ignore-rules: [ect]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - path: _test\.go
        linters: [gosec]
        text: "G204|G702|G703" # tests run the programs that they have just built

formatters:
  enable:
    - gofumpt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
