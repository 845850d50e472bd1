"""What the firmware needs from the board under it."""

from abc import ABC, abstractmethod


class Board(ABC):
    @abstractmethod
    def spi_transfer(self, data: bytes) -> bytes:
        """One full-duplex transfer with the ADS1299, with chip select held low throughout."""

    @abstractmethod
    def play(self, pcm: bytes) -> None:
        """Start a sound: 48 kHz, stereo, signed 16 bits, little-endian. Does not wait for its end."""

    @abstractmethod
    def set_marker(self, high: bool) -> None:
        """Drive the GPIO line that shows each decision to the probe."""
