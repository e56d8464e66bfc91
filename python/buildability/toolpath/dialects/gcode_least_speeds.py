"""The speeds below which a file tells its firmware not to go, whatever the feed."""


class LeastSpeeds:
    """Marlin's M205 S and T, and RepRapFirmware's M203 I."""

    def __init__(self) -> None:
        self._speeds = dict.fromkeys("STI", 0.0)
        self.highest = 0.0  # so far

    def follow(self, number: float, values: dict[str, float], scale: float) -> None:
        """Any M code. `scale` is the file's unit of length."""
        if number == 205:
            self._speeds |= {key: values[key] * scale for key in "ST" if key in values}
        elif number == 203 and "I" in values:
            self._speeds["I"] = values["I"] * scale / (1 if values.get("S") == 1 else 60)
        self.highest = max(self.highest, *self._speeds.values())

    def raised(self, speed: float, extrudes: bool) -> float:
        """A speed that is not known stays so."""
        return max(speed, self._speeds["S" if extrudes else "T"], self._speeds["I"])
