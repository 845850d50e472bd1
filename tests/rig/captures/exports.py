"""Known delays, exported in the layouts of several instruments."""

import struct
import zipfile

import numpy as np


def trial_signals(triggers_s, sounds_s, seconds, rate_hz=48_000, kind="tone", seed=0):
    """A 0.8 V trigger, and 0.5 V sounds under noise, hum and offset. Times need not fall on samples."""
    rng, times_s = np.random.default_rng(seed), np.arange(round(seconds * rate_hz)) / rate_hz
    trigger = rng.normal(0, 0.003, len(times_s))
    audio = 0.1 + 0.1 * np.sin(2 * np.pi * 50 * times_s + 1) + rng.normal(0, 0.004, len(times_s))
    for at_s in triggers_s:
        trigger[slice(*np.searchsorted(times_s, [at_s, at_s + 0.005]))] += 0.8
    for at_s in sounds_s:
        span = slice(*np.searchsorted(times_s, [at_s, at_s + (0.0003 if kind == "click" else 0.015)]))
        since_s = times_s[span] - at_s
        audio[span] += (
            0.5 * {"click": 1, "tone": np.sin(2e3 * np.pi * since_s), "noise": rng.uniform(-1, 1, len(since_s))}[kind]
        )
    return np.round(trigger, 4), np.round(audio, 4)


def wav_bytes(columns, rate_hz=48_000, bits=16, *, floats=False, extensible=False):
    values, width = np.column_stack(columns), bits // 8
    if floats:
        data = values.astype(f"<f{width}").tobytes()
    else:
        whole = np.round(values * 2 ** (bits - 1)).astype("<i8") + 128 * (bits == 8)
        data = whole.reshape(-1, 1).view("u1")[:, :width].tobytes()
    encoding, frame = 3 if floats else 1, width * len(columns)
    layout = struct.pack(
        "<HHIIHH", 0xFFFE if extensible else encoding, len(columns), rate_hz, rate_hz * frame, frame, bits
    )
    if extensible:
        layout += struct.pack("<HHII", 22, bits, 3, encoding) + bytes.fromhex("00001000800000aa00389b71")
    chunks = [(b"JUNK", b"odd"), (b"fmt ", layout), (b"data", data)]
    body = b"".join(name + struct.pack("<I", len(part)) + part + bytes(len(part) % 2) for name, part in chunks)
    return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body


def write_sigrok(path, trigger, audio, rate="48 kHz"):
    """Version 2: the trigger and a comparator on the audio as logic, the audio as analog, in a dozen chunks."""
    logic = ((trigger > 0.4) + 512 * (np.abs(np.diff(audio, prepend=audio[0])) > 0.04)).astype("<u2")
    settings = f"capturefile=logic-1\nsamplerate={rate}\nprobe1=TRIG\nprobe10=COMP\nanalog17=MIC\nunitsize=2\n"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", "[global]\nsigrok version=0.5.2\n[device 1]\n" + settings)
        for stem, values in (("logic-1", logic), ("analog-1-17", audio.astype("<f4"))):
            for i, part in reversed(list(enumerate(np.array_split(values, 12), 1))):
                archive.writestr(f"{stem}-{i}", part.tobytes())
    return path


def tds(times_s, values, source):
    """Tektronix TDS and TBS1000: one channel, with the settings to the left of the first rows."""
    left = [
        f"Record Length,{len(values):e},",
        f"Sample Interval,{times_s[1] - times_s[0]:e},",
        "Trigger Point,1.0e+02,",
    ]
    left += [",,", f"Source,{source},", "Vertical Units,V,", "Vertical Scale,5.0e-01,", "Firmware Version,FV:v24.26,"]
    left += [",,"] * len(values)
    return "".join(f"{cells},{t:017.12f},{v:10.5f},\n" for cells, t, v in zip(left, times_s, values, strict=False))


def scope_layouts(times_s, a, b):
    step = f"{times_s[1] - times_s[0]:.9e}"

    def rows(form):
        return "".join(
            form.format(i=i, t=t, a=x, b=y) + "\n" for i, (t, x, y) in enumerate(zip(times_s, a, b, strict=True))
        )

    plain = rows("{t:.9e},{a},{b}")
    return {
        "rigol_ds1000z": f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,{times_s[0]:e},{step}\n"
        + rows("{i},{a},{b},"),
        "rigol_ds1000e": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:.9e},{a},{b},"),
        "rigol_dho_screen": "Time(s),CH1V,CH2V\n" + plain,
        "rigol_dho_memory": f"CH1V,CH2V,t0 ={times_s[0]:e}, tInc = {step},\n" + rows("{a:+e},{b:+e},,"),
        "keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + plain + f"{2 * times_s[-1] - times_s[-2]:.9e},,\n",
        "tek_mdo": f"Model,MDO3014\nFirmware Version,1.20\n\nSample Interval,{step},\n,,\nLabel,,\nTIME,CH1,CH2\n"
        + plain,
        "tek_mso5": f"Model,MSO56\nChannel,CH1,,Channel,CH2\nSample Interval,{step},,Sample Interval,{step}\n"
        "TIME,CH1,,TIME,CH2\n" + rows("{t:.9e},{a},,{t:.9e},{b}"),
        "tek_tds_side_by_side": "".join(
            f"{x}{y}\n"
            for x, y in zip(tds(times_s, a, "CH1").split("\n")[:-1], tds(times_s, b, "CH2").split("\n"), strict=False)
        ),
        "siglent": f"Record Length,Analog:{len(a)}\nSample Interval,CH1:{step} CH2:{step}\n"
        "Vertical Units,CH1:V CH2:V,,\n\nSource,CH1,CH2\nSecond,Volt,Volt\n" + plain,
        "siglent_unnamed": f"Record Length,Analog:{len(a)}\nHorizontal Scale, 0.00001\nSecond,Volt,Volt\n" + plain,
        "saleae_analog": "Time [s],Channel 1,Channel 2\n" + plain,
        "sigrok_csv": "; CSV generated by libsigrok 0.5.2\n; Channels (2/2): CH1, CH2\n"
        f"; Samplerate: {1e-3 / float(step):g} kHz\nV DC,V DC\n" + rows("{a},{b}"),
        "time_last": "CH1 (V),CH2 (V),Time (s)\n" + rows("{a},{b},{t:.9e}"),
        "bare": plain,
    }
