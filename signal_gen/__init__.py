"""What the rig injects: labelled recordings, synthetic EEG, test waveforms and readers."""
