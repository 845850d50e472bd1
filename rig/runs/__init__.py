"""The run engine, and one module for each kind of run. Import from the modules: this file stays light."""
