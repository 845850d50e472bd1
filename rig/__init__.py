"""The rig: benches, checks, measurements, records and reports."""
