"""The stand-ins, as programs in their own interpreters see them."""

import json
import os
import struct
import wave

import numpy as np
import pytest

from rig.loopback.board.jack import decode
from rig.loopback.board.virtual import UNREAD_FRAMES, breaches_of
from signal_gen import waveforms
from tests.rig.loopback.board.support import AUDIO_S, CONFIGURED, PYTHONS, TIMED, run, timed_calls

realtime = pytest.mark.realtime
HELPERS = """
def raises(error, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except error:
        return True

def until(condition):
    end = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)
"""


@realtime
@pytest.mark.parametrize("python", PYTHONS)
def test_a_program_built_like_the_published_one_hears_the_signal_and_is_heard(tmp_path, python):
    edges_s = np.array([0.5, 1.1])
    pulses = waveforms.pulses(np.column_stack([edges_s, edges_s + 0.3]), 1000, 1.6)
    program = """
        import io, multiprocessing, threading, alsaaudio
        from periphery import GPIO, PWM
        assert "coral" in io.open("/sys/firmware/devicetree/base/model", "r").read().lower()
        assert spi.xfer([0x20, 0, 0])[2] == 0x3E
        spi.close()
        leds = [GPIO("/dev/gpiochip0", line, "out") for line in (22, 9, 10)]
        leds[0].write(True)

        def capture(sink):
            drdy = GPIO("/dev/gpiochip0", 45, "in")
            drdy.edge = "falling"  # and never read
            spi.open(0, 0)
            spi.xfer([0x41, 0, 0x96]), spi.xfer([0x41, 0, 0x95])
            read_uv()  # before the first conversion
            due = time.monotonic() + 0.01
            while True:
                time.sleep(max(due - time.monotonic(), 0))
                sink.send(timed(read_uv))
                due += 0.004

        source, sink = multiprocessing.Pipe(duplex=False)
        multiprocessing.get_context("fork").Process(target=capture, args=(sink,)).start()
        form = alsaaudio.PCM_FORMAT_S16_LE
        pcm = alsaaudio.PCM(channels=2, rate=48000, format=form, periodsize=6000, device="softvol")
        seen = [source.recv()]
        while True:
            seen.append(source.recv())
            if seen[-1] - seen[0] > 500 >= seen[-2] - seen[0]:
                threading.Thread(target=timed, args=(pcm.write, b"\\x00\\x40" * 1440)).start()
    """
    result = run(tmp_path, CONFIGURED, TIMED, program, python=python, recording=pulses, settings=["sim.mains_uv=0"])
    origin_s = result.report["first_read_s"]
    (began_s, ended_s, read_uv), writes = timed_calls(tmp_path, "read_uv"), timed_calls(tmp_path, "write")
    # A read shows the pins 23 to 25 ms earlier: converter, inference and the frame's age. An edge takes 12 ms.
    earliest_s, latest_s = began_s - origin_s - 0.035, ended_s - origin_s - 0.013
    on_pulse = ((earliest_s[:, None] > edges_s) & (latest_s[:, None] < edges_s + 0.3)).any(axis=1)
    off_pulse = ((latest_s[:, None] < edges_s) | (earliest_s[:, None] > edges_s + 0.3)).all(axis=1)
    read_uv -= np.median(read_uv[off_pulse])
    assert on_pulse.any()
    assert read_uv[on_pulse] == pytest.approx(1000, abs=10)
    assert read_uv[off_pulse] == pytest.approx(0, abs=10)
    # Two, unless a stall hid a whole pulse, or a whole gap, from its timer.
    rises = np.flatnonzero((read_uv[1:] > 500) & (read_uv[:-1] <= 500))
    assert len(result.sounds_s) == len(rises) == writes.shape[1]
    assert np.all(result.sounds_s > edges_s[: len(rises)] + 0.003 + 0.020 + AUDIO_S[0])
    assert np.all(result.sounds_s + origin_s > writes[0] + AUDIO_S[0])
    assert np.all(result.sounds_s + origin_s < writes[1] + AUDIO_S[1])
    assert list(breaches_of(result.report)) == [UNREAD_FRAMES]
    assert result.played_s == pytest.approx(1.6)


@realtime
@pytest.mark.parametrize("python", PYTHONS)
def test_the_libraries_behave_as_documented(tmp_path, python, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import builtins; builtins.OWN_SITECUSTOMIZE = True")
    (tmp_path / "spidev.py").write_text("raise ImportError('the real one')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    program = """
        import fcntl, os, pathlib, subprocess, sys, termios, alsaaudio, periphery
        from pycoral.utils import edgetpu
        assert OWN_SITECUSTOMIZE and "rig" not in sys.modules
        assert "Coral" in pathlib.Path("/proc/device-tree/model").read_text()
        subprocess.run([sys.executable, "-c", "import spidev; assert spidev.SpiDev(0, 0).mode == 1"], check=True)

        sent = [0x21, 0, 0]
        assert spi.xfer2(tuple(sent)) == (0, 0, 0x95)
        assert spi.xfer(sent) == sent == [0, 0, 0x95]
        assert raises(OverflowError, spi.xfer, [0] * 4097) and len(spi.xfer3([0] * 4097)) == 4097
        assert raises(FileNotFoundError, spidev.SpiDev().open, 0, 1)
        assert raises(OSError, spidev.SpiDev().xfer, [0])
        assert raises(TypeError, setattr, spi, "mode", 4)

        drdy = periphery.GPIO("/dev/gpiochip0", 45, "in")
        assert raises(periphery.GPIOError, drdy.read_event) and raises(periphery.GPIOError, drdy.write, True)
        assert raises(periphery.GPIOError, periphery.GPIO, "/dev/gpiochip3", 28, "in")
        assert raises(TypeError, periphery.GPIO("/dev/gpiochip0", 22, "out").write, 1)
        drdy.edge = "falling"
        time.sleep(0.3)
        until(lambda: fcntl.ioctl(drdy.fd, termios.FIONREAD, b"0000") == (16 * 16).to_bytes(4, sys.byteorder))
        assert drdy.poll(0) and drdy.read() is False
        first = drdy.read_event()
        assert first.edge == "falling" and 0.29 < time.time() - first.timestamp / 1e9 < 10
        queued = os.read(drdy.fd, 4096)
        assert len(queued) in (15 * 16, 16 * 16)  # the kernel keeps 16 events, and one more may have come since
        assert abs(int.from_bytes(queued[:8], "little") - first.timestamp - 2000000) < 100000
        spi.xfer([0x0A])
        time.sleep(0.05)
        drdy.read()  # once the board has answered, it gives the edges that a stall held up
        read_uv()
        assert drdy.read() is True

        assert raises(alsaaudio.ALSAAudioError, alsaaudio.PCM, device="hw:7")
        pcm = alsaaudio.PCM(device="hw:0,0", rate=8000, channels=1, periodsize=200)
        assert raises(alsaaudio.ALSAAudioError, pcm.write, b"123")
        began = time.monotonic()
        assert pcm.write(bytes(2 * 2400)) == 2400
        assert time.monotonic() - began >= 0.2  # 300 ms, of which the buffer holds 100
        eager = alsaaudio.PCM(mode=alsaaudio.PCM_NONBLOCK, device="hw:0,0", rate=8000, channels=1, periodsize=200)
        assert eager.write(bytes(2 * 2400)) == 800
        mixer = alsaaudio.Mixer(control="SoftMaster", device="dmixer")
        mixer.setvolume(40)
        assert alsaaudio.mixers() and alsaaudio.Mixer().getvolume() == [40, 40]

        network = edgetpu.make_interpreter(os.environ["PORTIRIG_MODEL"])
        network.allocate_tensors()
        network.invoke()
        assert raises(TypeError, edgetpu.make_interpreter, pathlib.Path(os.environ["PORTIRIG_MODEL"]))
    """
    result = run(tmp_path, CONFIGURED, HELPERS, program, python=python)
    assert result.report["breaches"] == {}
    assert not len(result.sounds_s)  # silence is no sound


@realtime
def test_a_sound_starts_where_its_silence_ends_and_queued_audio_delays_it(tmp_path):
    with wave.open(str(tmp_path / "beep.wav"), "wb") as file:
        file.setparams((1, 1, 8000, 0, "NONE", ""))
        file.writeframes(b"\xff\x00" * 40)
    program = f"""
        import os, alsaaudio
        click = b"\\x00\\x40" * 80
        pcm = alsaaudio.PCM(device="hw:0,0", rate=8000, channels=1, periodsize=2000)
        timed(pcm.write, click + bytes(2 * 720) + click + bytes(2 * 1520))
        timed(pcm.write, click)
        pcm.drain()
        time.sleep(0.1)
        assert os.system("aplay -q {tmp_path}/beep.wav") == 0 and os.system("aplay /no/such.wav") != 0
        alsaaudio.Mixer("SoftMaster").setvolume(0)
        time.sleep(0.1)
        alsaaudio.PCM(device="softvol").write(click)
    """
    sounds_s = run(tmp_path, TIMED, program).sounds_s
    assert len(sounds_s) == 4
    assert sounds_s[1] - sounds_s[0] == pytest.approx(0.1, abs=1e-6)
    began_s, ended_s, _ = timed_calls(tmp_path, "write")
    if ended_s[1] - began_s[0] < 0.3:
        assert sounds_s[2] - sounds_s[0] == pytest.approx(0.3, abs=1e-6)
    else:  # a stall may have let the queue run dry
        assert 0.3 - 0.001 < sounds_s[2] - sounds_s[0] < ended_s[1] - began_s[0] + 0.001


@realtime
def test_breaches_of_the_data_sheet_are_counted(tmp_path):
    program = """
        import spidev, periphery
        spi = spidev.SpiDev(0, 0)
        spi.xfer([0x11])
        spi.mode = 1
        assert spi.xfer([0x21, 0, 0])[2] != 0x96
        spi.xfer([0x11])
        spi.xfer([0x21, 0, 0], 8000000)
        spi.lsbfirst = True
        spi.xfer([0x11])
        spi.lsbfirst = False
        spi.xfer([0x08])
        held = [periphery.GPIO("/dev/gpiochip0", 22, "out") for _ in range(2)]
    """
    breaches = run(tmp_path, program, start_pin="high").report["breaches"]
    for words in ("SPI mode 0", "during RDATAC", "above 4 MHz", "lsbfirst", "START pin high", "line 22"):
        assert [count for breach, count in breaches.items() if words in breach] == [1], words


@realtime
def test_with_the_start_pin_low_only_the_command_starts_conversions(tmp_path):
    program = """
        import periphery
        drdy = periphery.GPIO("/dev/gpiochip0", 45, "in", edge="falling")
        assert not drdy.poll(0.1)
        spi.xfer([0x08])
        assert drdy.poll(5)
    """
    assert run(tmp_path, CONFIGURED, program, start_pin="low").report["breaches"] == {}


FOLLOWER = """
    import json, os, signal, socket, struct, threading, periphery
    drdy = periphery.GPIO("/dev/gpiochip0", 45, "in", edge="falling")
    def follow(count, between=lambda: None):
        for _ in range(count):
            drdy.read_event()
            read_uv()
            between()
"""


@realtime
@pytest.mark.parametrize("waste", ["time.sleep(0.01)", "sum(range(1000000))"])
def test_a_firmware_that_is_late_by_its_own_doing_loses_frames(tmp_path, waste):
    report = run(tmp_path, CONFIGURED, FOLLOWER, f"follow(30, lambda: {waste})").report
    assert report["frames_unread"] > 30


@realtime
def test_a_stall_of_the_host_costs_no_frame(tmp_path, capfd):
    program = """
        link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        link.connect(os.environ["PORTIRIG_BOARD"] + "/socket")
        board = struct.unpack("3i", link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
        stall = f"sleep 0.2; kill -STOP {board}; sleep 0.1; kill -CONT {board}"
        import subprocess
        stalling = subprocess.Popen(stall, shell=True)
        follow(400)
        print(json.dumps(stalling.wait()))
    """
    report = run(tmp_path, CONFIGURED, FOLLOWER, program).report
    assert json.loads(capfd.readouterr().out) == 0
    assert report["host_stall_s"] >= 0.09
    assert report["frames_unread"] <= 5  # of the 50 that came due meanwhile; its own first steps may cost a few


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("U8", bytes([0, 192])),
        ("S8", struct.pack("2b", -128, 64)),
        ("S16_LE", struct.pack("<2h", -32768, 16384)),
        ("U16_BE", struct.pack(">2H", 0, 49152)),
        ("S24_3LE", bytes([0, 0, 0x80, 0, 0, 0x40])),
        ("S24_LE", struct.pack("<2i", -(2**23), 2**22)),
        ("S32_BE", struct.pack(">2i", -(2**31), 2**30)),
        ("FLOAT_LE", struct.pack("<2f", -1, 0.5)),
    ],
)
def test_sample_formats(name, data):
    assert decode(data, name).tolist() == [-1, 0.5]
