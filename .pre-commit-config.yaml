# These are the programs that scripts/test.sh installs, so the hooks and the tests cannot disagree.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: imports
        name: imports point one way
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: no-recordings
        name: no recording is committed
        entry: Recordings stay out of the repository. Let the test make a synthetic one.
        language: fail
        files: '(?i)\.(edf|bdf|fif|eeg|set|fdt|trc|xdf)(\.gz)?$'
