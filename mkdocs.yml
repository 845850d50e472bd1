site_name: portiloop-rig
site_description: A test and simulation rig for the Portiloop EEG device
use_directory_urls: false  # so that site/index.html opens from the disk
exclude_docs: |
  generator/
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # it would come from a CDN
  navigation_depth: 2
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: README.md
  - Start here:
      - Tutorial: tutorial.md
      - How the rig works: concepts.md
  - Guides:
      - Run CI on an attached board: guides/ci.md
      - Measure latency by hand: guides/latency.md
      - Sign a release: guides/release.md
      - Qualify your own firmware: own-firmware.md
  - Runs and verdicts:
      - Profiles and checks: release.md
      - How figures are measured: measurements.md
      - Records and reports: records.md
      - The web view: web.md
      - Bench time: bench-time.md
      - Stimulation modes: modes.md
      - Phase: phase.md
      - The agent on stand-ins: stand-ins.md
      - What the checks catch: selftest.md
      - Accuracy and speed: figures.md
  - The bench:
      - Building a bench: bench.md
      - Bench files: bench-file.md
      - The board: board.md
      - Sound card: sound-card.md
      - Switch box: switch-box.md
      - Supply current: supply.md
      - A device on wires only: wires-only.md
  - Signals and files:
      - Replay and score: replay.md
      - Recordings: recordings.md
      - Labels, sounds and stages: events.md
      - MODA: moda.md
      - Exported captures: captures.md
      - Synthetic EEG: synthetic-eeg.md
      - Synthetic nights: nights.md
      - Montages and populations: montages.md
  - Models and firmware:
      - The detector: model.md
      - Other networks: networks.md
      - Searching for a detector: search.md
      - Staging and the gate: staging.md
      - The staging model: staging-model.md
      - Adapting to the sleeper: adaptation.md
      - Channel selection: channels.md
      - Another montage: transfer.md
  - Extending:
      - Your own tests: pytest.md
      - Your own checks: checks.md
      - Development: development.md
  - Reference:
      - Commands: reference/commands.md
      - Settings: reference/settings.md
      - Measurements: reference/measurements.md
      - Requirements: requirements.md
      - Python API: reference/api.md
