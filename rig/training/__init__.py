"""Training the paper's network and exporting it as int8 TFLite; docs/model.md describes it."""
