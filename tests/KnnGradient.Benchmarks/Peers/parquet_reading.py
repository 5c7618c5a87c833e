"""Writes a Parquet file as pandas does, and measures how two builds of the tool read it, in turns.

Arguments: the tool, the other build, the number of rows and the number of pairs. It needs pandas and pyarrow, on Linux.
"""

import json
import os
import subprocess
import sys
import time


def write(rows):
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(1)
    table = pd.DataFrame({f"x{j}": random.normal(size=rows) for j in range(4)})
    table["price"] = random.uniform(1, 500, rows).round(2)
    table["count"] = random.poisson(20, rows)
    table["flag"] = random.random(rows) < 0.3
    table["shop"] = [f"shop {number}" for number in random.integers(50, size=rows)]
    table["when"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(30_000_000, size=rows), unit="s")
    table["y"] = table.x0 + random.normal(size=rows)
    table.to_parquet("table.parquet", index=False)


def read(tool):
    """Seconds and peak megabytes. The tool reads its table whole, and then stops at the queries, which do not exist."""
    start = time.perf_counter()
    command = [tool, "gradients", "table.parquet", "--label", "y", "--at", "absent.csv"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    said = process.stderr.read()
    _, _, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if "with 9 feature columns" not in said or "absent.csv does not exist" not in said:
        sys.exit(f"{tool} did not read the table: {said}")
    return [seconds, usage.ru_maxrss / 1024]


if sys.argv[1] == "write":
    write(int(sys.argv[2]))
else:
    tool, before, rows, pairs = sys.argv[1:]

    # A child's peak memory starts from that of its parent, so the table is made in a process of its own.
    subprocess.run([sys.executable, __file__, "write", rows], check=True)

    # The first pair fills the caches.
    runs = [read(tool) + read(before) for _ in range(1 + int(pairs))]
    print(json.dumps(runs[1:]))
