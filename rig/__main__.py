"""`python -m rig` is `portirig`."""

from rig.cli.main import main

raise SystemExit(main())
