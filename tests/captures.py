"""The same readings in the forms that people have them in."""

import io
import json
import struct

import numpy as np


def wav(samples, width=2, extensible=False, coding=1, size=None):
    """One row of `samples` is one frame. It has chunks before and after the data."""
    frames = np.reshape(samples, (len(samples), -1))
    data, channels = frames.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width], frames.shape[1]
    tag = 0xFFFE if extensible else coding
    form = struct.pack("<HHIIHH", tag, channels, 8000, 0, width * channels, 8 * width)
    form += struct.pack("<HHIH14x", 22, 8 * width, 0, coding) * extensible

    def chunk(name, body, size=None):
        return name + struct.pack("<I", size or len(body)) + body + bytes(len(body) % 2)

    parts = chunk(b"fmt ", form), chunk(b"LIST", b"odd"), chunk(b"data", data.tobytes(), size)
    return chunk(b"RIFF", b"WAVE" + b"".join(parts) + chunk(b"id3 ", b"title") * (not size))


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def lines(row, values, head=""):
    """In `row`, {x} is the reading, {i} its number and {t} a time of day."""
    times = (f"07:{i // 600 % 60:02}:{i // 10 % 60:02}" for i in range(len(values)))
    rows = (
        row.format(x=x, i=i, t=t, ms=i % 10 * 100, epoch=1715000000 + i / 10)
        for i, (x, t) in enumerate(zip(values, times, strict=True))
    )
    return (head + "\n".join(rows) + "\n").encode()


LOGS = [
    ("{x}", ""),
    ("{x}\r", "ADC test v2\r\n"),
    ("{i},{x}", "n,value\n"),
    ("{i}00 {x}", ""),
    ("{t}.{ms:03} -> {x}", ""),
    ("2024-05-06 {t},{ms:03} INFO adc={x}", ""),
    ("2024-05-06T{t}Z;{x}", "time;reading\n"),
    ("[06/05/2024 {t}] A0: {x} mV", ""),
    ("May  6 {t} board adc: {x}", ""),
    ("{i},{epoch:.1f},{x}", "index,time,value\n"),
    ("{epoch:.0f}\t{x}", ""),
    ("{x},{t}", "value,time\n"),
    ("value: {x}", ""),
    ('{{"t": {epoch}, "unit": "mV", "value": {x}}}', ""),
]
FORMS = {
    **{row: lambda x, row=row, head=head: lines(row, x, head) for row, head in LOGS},
    "one line": lambda x: ", ".join(map(str, x)).encode(),
    "savetxt": lambda x: lines("{x:.18e}", x),
    "array": lambda x: json.dumps(x).encode(),
    "object": lambda x: json.dumps({"count": len(x), "result": {"data": x}, "ok": True}).encode(),
    "records": lambda x: json.dumps([{"n": i, "v": v} for i, v in enumerate(x)], indent=1).encode(),
    "npy": lambda x: npy(np.array(x, ">i4")),
    "float npy": lambda x: npy(np.array(x, float)[:, None]),
    "wav": wav,
    "24-bit wav": lambda x: wav(x, 3, extensible=True),
    **{
        kind: lambda x, kind=kind: np.array(x, kind).tobytes()
        for kind in ("<i2", ">i2", "<i4", "<i8")
    },
}
