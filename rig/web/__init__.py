"""A folder of runs in a browser. It reads what runs write and starts the command line, and measures nothing."""
