# Copy to .github/workflows/. Each bench has a self-hosted runner with its name as a label; docs/guides/ci.md has more.
name: bench

# Never on pull requests: they would run a stranger's code on the lab's network.
on:
  push:
    branches: [main]
  workflow_dispatch:
    inputs:
      profile:
        type: choice
        options: [smoke, standard, release]

permissions:
  contents: read

jobs:
  qualify:
    strategy:
      fail-fast: false
      matrix:
        bench: [bench-1]
    runs-on: [self-hosted, "${{ matrix.bench }}"]
    concurrency:
      group: portirig-${{ matrix.bench }}
      cancel-in-progress: false
    timeout-minutes: 2700  # release takes about 11 hours, and up to 32
    env:
      # On the runner, beside its calibration, since a checkout removes files that it does not track.
      BENCH_FILE: /etc/portirig/${{ matrix.bench }}.toml
      PROFILE: ${{ inputs.profile || 'smoke' }}
    steps:
      - uses: actions/checkout@v4
      - name: Install
        run: |
          python3 -m venv .venv
          .venv/bin/pip install ".[bench,spi]"
          echo "$PWD/.venv/bin" >> "$GITHUB_PATH"
      - name: Qualify
        run: ci/run-bench.sh "$BENCH_FILE" runs/ci qualify --profile "$PROFILE"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.bench }}-${{ github.run_attempt }}
          path: runs/ci
