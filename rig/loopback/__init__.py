"""The loopback bench: the real drivers, in real time, talking to emulated instruments and a virtual board."""
