format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/quick-start
  - caption: The paper
    chapters:
      - file: book/model
      - file: book/sherman-morrison
      - file: book/bsd-and-mrd
      - file: book/admissibility
      - file: book/study
      - file: book/computing
      - file: book/unknown-prior
      - file: book/bayes-rule
      - file: book/neighbours
  - caption: Error rates
    chapters:
      - file: book/error-control
      - file: book/family-wise
  - caption: Your own data
    chapters:
      - file: book/examples
      - file: book/events
      - file: book/regression
      - file: book/real-noise
      - file: book/wrong-covariance
  - caption: Reference
    chapters:
      - file: book/paper-notes
      - file: book/ledger
      - file: book/notation
      - file: book/input
      - file: book/api
      - file: book/performance
      - file: book/rerunning
      - file: book/contributing
      - file: book/bibliography
