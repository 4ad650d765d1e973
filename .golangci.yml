version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - durationcheck
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
    rules:
      # Where a failed Close would lose data, the code checks it all the same.
      - linters: [errcheck]
        text: 'Error return value of `.*\.Close` is not checked'
      # A proxy hands its bodies on, which this linter cannot follow.
      - linters: [bodyclose]
        path: pkg/cache/
      # A plain method such as String or Close needs no comment that repeats it.
      - linters: [revive]
        text: 'exported method .*\.(String|Close|Len) should have comment'

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  tests: true
  allow-parallel-runners: true
