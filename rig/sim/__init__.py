"""The simulated bench. Its settings are a hidden truth that measuring code never reads."""
