"""Records what a release stores, answers and sends, for the tests in cli/released to hold later ones to.

Usage: record.py VRPLAB PROTO_FILE FOLDER, with VRPLAB_DATA naming a folder that has every catalogue set.
The database names the host, so run it under a neutral name: unshare --uts sh -c 'hostname lab; ...'
"""

import hashlib
import json
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from collections import defaultdict
from contextlib import chdir, closing
from pathlib import Path
from typing import Any

GRIDS = ["routes", "requests", "goals", "fronts", "programs"]
EVERY_STATISTIC = (
    "runs,feasible,best,mean,median,worst,sd,variance,best_gap_percent,mean_gap_percent,"
    "vehicles,distance,extra_vehicles,mean_extra_vehicles,mean_vehicles_gap_percent,cpu_seconds"
)
QUESTIONS = [
    ["query", "SELECT * FROM results ORDER BY experiment, label, instance, seed"],
    ["query", "SELECT * FROM convergence ORDER BY run_id, evaluations"],
    ["query", "SELECT * FROM fronts ORDER BY run_id, point"],
    ["query", "SELECT * FROM swarms ORDER BY run_id, role, number, started_at"],
    ["query", "SELECT * FROM workers ORDER BY id"],
    ["query", "SELECT * FROM attempts ORDER BY run, number"],
    ["status"],
    *(["table", "summary", "--experiment", name, "--show", EVERY_STATISTIC] for name in [*GRIDS, "papers"]),
    *(["table", "--experiment", name] for name in ["routes", "fronts"]),
    *(["table", kind, "--experiment", "routes", "--filter", "source=run"] for kind in ["anova", "wilcoxon", "friedman"]),
    ["table", "anova", "--experiment", "routes", "--factors", "decoder", "--block", "instance", "--tukey"],
    ["table", "pareto", "--experiment", "fronts", "--points"],
    ["table", "paired-t", "--experiment", "papers"],
    ["table", "summary", "--experiment", "papers", "--response", "gap_percent", "--filter", "tenure<9"],
]

binary, proto, folder = (Path(argument).resolve() for argument in sys.argv[1:])


def vrplab(*arguments: str, status: int = 0) -> str:
    ran = subprocess.run([binary, *arguments], capture_output=True, text=True, check=False)
    assert ran.returncode == status, ran.stderr
    return ran.stdout


def ask(*arguments: str) -> Any:
    return json.loads(vrplab(*arguments, "--format", "json"))


def serve(database: str) -> subprocess.Popen[bytes]:
    coordinator = subprocess.Popen([binary, "serve", "--no-dashboard", "--db", database])
    time.sleep(1)
    return coordinator


def record_database() -> None:
    for grid in GRIDS:
        vrplab("run", f"{grid}.toml", "--workers", "2", status=int(grid == "programs"))
    vrplab("import", "imported.csv", "--experiment", "papers")
    with serve("vrplab.db") as coordinator:
        vrplab("submit", "waiting.toml")
        coordinator.terminate()
    shutil.copy("vrplab.db", folder / "database.sqlite")
    answers = []
    for question in QUESTIONS:
        rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in ask(*question))
        answers.append(f'{{"question":{json.dumps(question)},"rows":[\n{rows}]}}')
    (folder / "answers.json").write_text("[" + ",\n".join(answers) + "]\n")


def record_catalogue() -> None:
    """Per set, digests of its members' names, and of their hashes in the order of those names."""
    lines = []
    for name in (row["set"] for row in ask("instances", "list")):
        Path("set.toml").write_text(
            f"instances = ['{name}']\nalgorithm = [{{ name = 'command', command = ['true'], input = 'json' }}]"
        )
        with serve(f"{name}.db") as coordinator:
            vrplab("submit", "set.toml", "--db", f"{name}.db")
            coordinator.terminate()
        with closing(sqlite3.connect(f"{name}.db")) as database:
            sql = "SELECT hash FROM experiment_instances JOIN instances ON id = instance ORDER BY name"
            hashes = [row[0] for row in database.execute(sql)]
        members = sorted(row["instance"] for row in ask("instances", "list", name))
        digests = (hashlib.sha256(" ".join(texts).encode()).hexdigest()[:16] for texts in [members, hashes])
        lines.append(" ".join([name, *digests]) + "\n")
    (folder / "catalogue.txt").write_text("".join(lines))


def overhear(*arguments: str) -> list[bytes]:
    """Runs a client through a relay. Gives the gRPC frames of its first call, each way."""
    text = Path("wire.join").read_text()
    address = tomllib.loads(text)["address"]
    listener = socket.create_server(("127.0.0.1", 0))
    Path("relay.join").write_text(text.replace(address, f"127.0.0.1:{listener.getsockname()[1]}"))
    heard = [bytearray(), bytearray()]

    def pass_on(source: socket.socket, target: socket.socket, log: bytearray) -> None:
        while data := source.recv(1 << 16):
            log += data
            target.sendall(data)

    with subprocess.Popen([binary, *arguments, "--join", "relay.join"]):
        near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", int(address.split(":")[1])))
        for ends in [(near, far, heard[0]), (far, near, heard[1])]:
            threading.Thread(target=pass_on, args=ends, daemon=True).start()
    preface = len(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
    return [first_stream(bytes(heard[0][preface:])), first_stream(bytes(heard[1]))]


def first_stream(frames: bytes) -> bytes:
    """The payload of HTTP/2's DATA frames. The token is in the headers, which are dropped."""
    streams: dict[bytes, bytes] = defaultdict(bytes)
    while frames:
        end = 9 + int.from_bytes(frames[:3])
        if frames[3] == 0:
            streams[frames[5:9]] += frames[9:end]
        frames = frames[end:]
    return streams[min(streams)]


def record_wire() -> None:
    with serve("wire.db") as coordinator:
        submitted, _ = overhear("submit", "wire.toml")
        said, told = overhear("worker", "--slots", "1", "--idle-exit", "1", "--allow-commands")
        coordinator.terminate()
    for name, frames in [("from-submit", submitted), ("from-worker", said), ("to-worker", told)]:
        (folder / f"{name}.grpc").write_bytes(frames)
    shutil.copy(proto, folder / "vrplab.proto")


with tempfile.TemporaryDirectory() as scratch:
    shutil.copytree(Path(__file__).with_name("grids"), scratch, dirs_exist_ok=True)
    with chdir(scratch):
        record_database()
        record_wire()
        record_catalogue()
