"""Tables of known content, written as real programs write them."""

import csv
import datetime
import io
import json
import logging
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd

START = datetime.datetime(2024, 5, 6, 7, 8, 10)
# A locale's separator, decimal mark, form of a date, and encoding.
LOCALES = {
    "en_US": (",", ".", "%m/%d/%Y %I:%M:%S %p", "utf-8-sig"),
    "de_DE": (";", ",", "%d.%m.%Y %H:%M:%S", "cp1252"),
    "fr_FR": (";", ",", "%d/%m/%Y %H:%M:%S", "cp1252"),
    "ja_JP": (",", ".", "%Y/%m/%d %H:%M:%S", "shift_jis"),
    "unicode text": ("\t", ",", "%d.%m.%Y %H:%M", "utf-16"),
}
NO_DATA = ["index", "millis", "seconds", "epoch", "time", "caption"]
OTHER_NUMBERS = ["gain", "temp", "light", "copy"]


@dataclass
class Written:
    """`columns` has the readings under the name "adc"."""

    columns: dict
    has_header: bool

    @property
    def names(self):
        return list(self.columns)

    def rows(self, time_form="%Y-%m-%d %H:%M:%S.%f"):
        for row in zip(*self.columns.values(), strict=True):
            yield [f"{x:{time_form}}" if isinstance(x, datetime.datetime) else x for x in row]


def make_table(seed, names, count, has_header, is_stuck=False):
    """A table with the columns `names`, one of which is "adc"."""
    rng = random.Random(seed)
    pause = rng.choice([3, 100, 1000, 20_000])
    millis = np.cumsum([rng.randint(pause // 2, pause) for _ in range(count)]).tolist()
    spread = rng.choice([3, 20, 120])
    adc = [512 if is_stuck else round(rng.gauss(512, spread)) % 1024 for _ in range(count)]
    first = rng.choice([0, 1, 500])
    every_column = {
        "adc": adc,
        "index": list(range(first, first + count)),
        "millis": millis,
        "seconds": [x / 1000 for x in millis],
        "epoch": [1_715_000_000 + x // 1000 for x in millis],
        "time": [START + datetime.timedelta(milliseconds=x) for x in millis],
        "caption": ["probe"] * count,
        "gain": [8] * count,
        "temp": [round(rng.gauss(21, 0.4), 1) for _ in range(count)],
        "light": [rng.randint(20, 90) for _ in range(count)],
        "copy": [x * 1000 // 1024 for x in adc],
    }
    return Written({name: every_column[name] for name in names}, has_header)


def by_csv(table, separator=",", quoting=csv.QUOTE_MINIMAL):
    writer = csv.writer(file := io.StringIO(), delimiter=separator, quoting=quoting)
    writer.writerows([table.names] * table.has_header + list(table.rows()))
    return file.getvalue().encode()


def by_pandas(table, **options):
    frame = pd.DataFrame(table.columns)
    return frame.to_csv(header=table.has_header, **options).encode()


def by_savetxt(table, **options):
    numbers = {k: v for k, v in table.columns.items() if k not in ("time", "caption")}
    header = options.get("delimiter", " ").join(numbers) if table.has_header else ""
    np.savetxt(
        file := io.BytesIO(), np.column_stack(list(numbers.values())), header=header, **options
    )
    return file.getvalue()


def by_logging(table, form, joint):
    formatter = logging.Formatter(form)
    lines = []
    for number, row in enumerate(table.rows("%H:%M:%S")):
        cells = [
            f"{k}={v}" if table.has_header else v for k, v in zip(table.names, row, strict=True)
        ]
        record = logging.makeLogRecord({"msg": joint.join(map(str, cells)), "name": "board"})
        milliseconds = 1_715_000_000_000 + 437 * number
        record.levelname = "INFO"
        record.created, record.msecs = divmod(milliseconds, 1000)
        lines.append(formatter.format(record) + "\n")
    return "".join(lines).encode()


def by_serial_monitor(table, joint):
    lines = ["Board ready"] + [joint.join(table.names)] * table.has_header
    lines += [joint.join(map(str, row)) for row in table.rows("%H:%M:%S")]
    times = (START + datetime.timedelta(milliseconds=33 * number) for number in range(len(lines)))
    stamped = (f"{t:%H:%M:%S.%f}"[:-3] + f" -> {x}\r\n" for t, x in zip(times, lines, strict=True))
    return "".join(stamped).encode()


def by_spreadsheet(table, locale):
    separator, mark, time_form, encoding = LOCALES[locale]
    writer = csv.writer(file := io.StringIO(), delimiter=separator)
    writer.writerows([table.names] * table.has_header)
    for row in table.rows(time_form):
        writer.writerow(f"{x:g}".replace(".", mark) if isinstance(x, float) else x for x in row)
    return file.getvalue().encode(encoding)


def as_json_lines(table):
    records = (dict(zip(table.names, row, strict=True)) for row in table.rows())
    return "".join(json.dumps(record) + "\n" for record in records).encode()


WRITERS = {
    "csv": by_csv,
    "csv with tabs": lambda table: by_csv(table, "\t"),
    "csv in quotes": lambda table: by_csv(table, quoting=csv.QUOTE_ALL),
    "pandas": by_pandas,
    "pandas without index": lambda table: by_pandas(table, index=False),
    "pandas in German": lambda table: by_pandas(table, sep=";", decimal=","),
    "pandas to_string": lambda table: pd.DataFrame(table.columns).to_string().encode(),
    "savetxt": by_savetxt,
    "savetxt with commas": lambda table: by_savetxt(table, delimiter=",", fmt="%.3f"),
    "logging": lambda table: by_logging(table, "%(asctime)s %(levelname)s %(message)s", " "),
    "logging with dashes": lambda table: by_logging(
        table, "%(asctime)s - %(name)s - %(levelname)s - %(message)s", ", "
    ),
    "logging with commas": lambda table: by_logging(table, "%(asctime)s,%(message)s", ","),
    "logging by default": lambda table: by_logging(table, logging.BASIC_FORMAT, " "),
    "serial monitor": lambda table: by_serial_monitor(table, " "),
    "serial monitor with commas": lambda table: by_serial_monitor(table, ","),
    "serial monitor with tabs": lambda table: by_serial_monitor(table, "\t"),
    "JSON lines": as_json_lines,
    **{f"spreadsheet in {x}": lambda table, x=x: by_spreadsheet(table, x) for x in LOCALES},
}
