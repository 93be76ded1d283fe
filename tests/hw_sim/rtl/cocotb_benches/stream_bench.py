"""The core's two streams under cocotbext-axi's source and sink."""

import random

import cocotb
from bench_model import DRIVES, MODEL, pauses, readings
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from prefail.codegen.verilog.packets import ERROR, Command, packet
from prefail.edge import Predictor

test = cocotb.test(timeout_time=1, timeout_unit="ms")


async def reset(dut):
    dut.rst.value = 1
    await ClockCycles(dut.clk, random.randint(1, 3))
    dut.rst.value = 0


async def connect(dut):
    Clock(dut.clk, 10, "ns").start()
    dut.s_axis_tvalid.value, dut.rst.value = 0, 1
    await ClockCycles(dut.clk, 2)
    ends = [
        end(AxiStreamBus.from_prefix(dut, prefix), dut.clk, dut.rst, byte_lanes=1)
        for end, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    ]
    for end in ends:
        end.set_pause_generator(pauses())
    await reset(dut)
    return ends


def queue_packets(source, count):
    """Queues them all at once, so that each header waits on the last answer. Gives the answers."""
    predictors, expected = [Predictor(MODEL) for _ in range(DRIVES)], []

    def ask(command, drive, values=(), tick=0, data=(0,), user=0):
        data_in, drives, missing, _ = map(
            list, zip(*packet(command, drive, values, tick), strict=True)
        )
        source.send_nowait(AxiStreamFrame(data_in, tid=drives, tuser=missing))
        expected.append((list(data), drive, user))

    for drive, tick, values in readings(count):
        score, alarm = predictors[drive].step(tick, values)
        ask(Command.STEP, drive, values, tick, [score & 0xFFFF_FFFF], alarm)
        match random.randrange(6):
            case 0:
                predictors[drive].reset()
                ask(Command.CLEAR, drive)
            case 1:
                predictors[drive].state = list(predictors[0].state)
                ask(Command.WRITE_STATE, drive, predictors[0].state)
            case 2:
                ask(Command.STEP, DRIVES, values, user=ERROR)
            case _:
                ask(Command.READ_STATE, drive, data=predictors[drive].state)
    return expected


async def check_packets(dut, source, sink, count):
    for answer in queue_packets(source, count):
        frame = await sink.recv()
        assert (list(frame.tdata), frame.tid, frame.tuser) == answer
    await ClockCycles(dut.clk, 60)
    assert sink.empty()


@test
async def every_packet_gets_its_answer_under_stalls(dut):
    await check_packets(dut, *await connect(dut), 40)


@test
async def a_reset_at_any_moment_leaves_a_fresh_core(dut):
    source, sink = await connect(dut)
    for _ in range(10):
        queue_packets(source, 4)
        await ClockCycles(dut.clk, random.randrange(20, 200))
        source.clear()
        await reset(dut)
        sink.clear()
        await check_packets(dut, source, sink, 2)
