"""The device as the paper and the data sheet give it.

These repeat constants of the firmware on purpose: a check that read them from there could not catch a wrong one.
"""

SAMPLE_RATE_HZ = 250
CONVERSION_RATE_HZ = 500
CONVERTER_DELAY_S = 1.5 * 2047 / 1.024e6  # the sinc³ filter's group delay at 500 SPS
FULL_SCALE_UV = 187_500.0
WINDOW = 54
DILATION = 42
STATE_COUNT = 8
REFRACTORY_S = 0.4
PAPER_FILTER_MS, PAPER_INFERENCE_MS, PAPER_AUDIO_MS = 40.0, 20.0, 4.0
PAPER_CONSTANT_DELAY_MS = PAPER_FILTER_MS + PAPER_INFERENCE_MS + PAPER_AUDIO_MS
