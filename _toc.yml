format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/quick-start
      - file: book/model
      - file: book/sherman-morrison
      - file: book/bsd-and-mrd
      - file: book/admissibility
      - file: book/study
      - file: book/computing
      - file: book/unknown-prior
      - file: book/bayes-rule
      - file: book/wrong-covariance
      - file: book/paper-notes
  - caption: Beyond the paper
    chapters:
      - file: book/differences
      - file: book/error-control
      - file: book/family-wise
      - file: book/events
      - file: book/regression
      - file: book/comparisons
  - caption: Appendix
    chapters:
      - file: book/fdr-proof
  - caption: Reference
    chapters:
      - file: book/ledger
      - file: book/notation
      - file: book/input
      - file: book/api
      - file: book/performance
      - file: book/rerunning
      - file: book/contributing
      - file: book/bibliography
