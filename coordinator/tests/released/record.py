"""Records what a release stores, answers and sends, for the tests in cli/released to hold later ones to.

Usage: record.py VRPLAB CHECKOUT FOLDER, with the release's binary and its checkout. VRPLAB_DATA must name a folder
that has some files of every catalogue set, and this Python must have PyVRP.
The database names the host, so run it under a neutral name: unshare --uts sh -c 'hostname lab; ...'
"""

import hashlib
import importlib
import inspect
import json
import re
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
from collections.abc import Iterator
from contextlib import chdir, closing, contextmanager
from pathlib import Path
from typing import Any

GRIDS = ["routes", "requests", "goals", "fronts", "programs", "variants", "persistent", "sampled"]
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
    ["query", "SELECT * FROM history WHERE experiment = 'sampled' ORDER BY version, label, seed"],
    ["query", "SELECT * FROM metrics ORDER BY run_id, name"],
    ["query", "SELECT * FROM candidates ORDER BY label"],
    ["query", "SELECT run_id, text FROM logs JOIN runs ON id = run ORDER BY run_id"],
    ["status"],
    ["experiments"],
    ["table", "elites", "--experiment", "race"],
    ["table", "summary", "--experiment", "sampled@1", "--experiment", "sampled"],
    *(["table", "summary", "--experiment", name, "--show", EVERY_STATISTIC] for name in [*GRIDS, "papers"]),
    *(["table", "--experiment", name] for name in ["routes", "fronts", "variants", "persistent"]),
    *(
        ["table", kind, "--experiment", "routes", "--filter", "source=run"]
        for kind in ["anova", "wilcoxon", "friedman"]
    ),
    ["table", "anova", "--experiment", "routes", "--factors", "decoder", "--block", "instance", "--tukey"],
    ["table", "pareto", "--experiment", "fronts", "--points"],
    ["table", "paired-t", "--experiment", "papers"],
    ["table", "summary", "--experiment", "papers", "--response", "gap_percent", "--filter", "tenure<9"],
]

binary, checkout, folder = (Path(argument).resolve() for argument in sys.argv[1:])


def vrplab(*arguments: str, status: int = 0) -> str:
    ran = subprocess.run([binary, *arguments], capture_output=True, text=True, check=False)
    assert ran.returncode == status, ran.stderr
    return ran.stdout


def ask(*arguments: str) -> Any:
    return json.loads(vrplab(*arguments, "--format", "json"))


@contextmanager
def serve(database: str) -> Iterator[None]:
    with subprocess.Popen([binary, "serve", "--no-dashboard", "--db", database]) as coordinator:
        try:
            time.sleep(1)
            yield
        finally:
            coordinator.terminate()


def record_database() -> None:
    Path("earlier.toml").write_text('name = "sampled"\nseeds = [9]\n' + Path("sampled.toml").read_text())
    for grid in ["earlier", "rival", *GRIDS]:
        vrplab("run", f"{grid}.toml", "--workers", "2", status=int(grid == "programs"))
    vrplab("tune", "race.toml", "--workers", "2")
    vrplab("import", "imported.csv", "--experiment", "papers")
    with serve("vrplab.db"):
        vrplab("submit", "waiting.toml")
    shutil.copy("vrplab.db", folder / "database.sqlite")
    answers = []
    for question in QUESTIONS:
        rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in ask(*question))
        answers.append(f'{{"question":{json.dumps(question)},"rows":[\n{rows}]}}')
    (folder / "answers.json").write_text("[" + ",\n".join(answers) + "]\n")


def record_catalogue() -> None:
    """Per set: a digest of its members' names, a digest of the hashes of some members, and those members."""
    lines = []
    for name in (row["set"] for row in ask("instances", "list")):
        rows = ask("instances", "list", name)
        sample = sorted(row["instance"] for row in rows if row["downloaded"])[:3]
        Path("set.toml").write_text(
            f"instances = {sample}\nalgorithm = [{{ name = 'command', command = ['true'], input = 'json' }}]"
        )
        with serve(f"{name}.db"):
            vrplab("submit", "set.toml", "--db", f"{name}.db")
        with closing(sqlite3.connect(f"{name}.db")) as database:
            sql = "SELECT hash FROM experiment_instances JOIN instances ON id = instance ORDER BY name"
            hashes = [row[0] for row in database.execute(sql)]
        members = sorted(row["instance"] for row in rows)
        digests = (hashlib.sha256(" ".join(texts).encode()).hexdigest()[:16] for texts in [members, hashes])
        lines.append(" ".join([name, *digests, *sample]) + "\n")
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
    with serve("wire.db"):
        submitted, _ = overhear("submit", "wire.toml")
        said, told = overhear("worker", "--slots", "1", "--idle-exit", "1", "--allow-commands")
        heard = {"from-submit": submitted, "from-worker": said, "to-worker": told}
        for grid in ["variants", "persistent", "race"]:
            heard[f"from-submit-{grid}"], _ = overhear("submit", f"{grid}.toml")
    for name, frames in heard.items():
        (folder / f"{name}.grpc").write_bytes(frames)
    shutil.copy(checkout / "proto/protos/vrplab.proto", folder)


def flags_of(*command: str) -> Iterator[str]:
    """A line with the flags of this command, and one for each command below it."""
    text = vrplab(*command, "--help")
    yield " ".join([*command, ":", *re.findall(r"^ +(?:(?:-\w), )?(--[\w-]+)", text, re.MULTILINE)]).strip()
    listed = text.partition("Commands:\n")[2].partition("\n\n")[0]
    for name in re.findall(r"^  (\S+)", listed, re.MULTILINE):
        yield from [] if name == "help" else flags_of(*command, name)


def record_interfaces() -> None:
    (folder / "flags.txt").write_text("".join(line + "\n" for line in flags_of()))
    sys.path.insert(0, str(checkout / "coordinator/python"))
    package = importlib.import_module("vrplab")
    functions = {name: item for name in package.__all__ if inspect.isfunction(item := getattr(package, name))}
    lines = [
        json.dumps(
            [name, [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(item).parameters.values()]]
        )
        for name, item in (functions | {"Verdict": package.Verdict, "Plot.save": package.Plot.save}).items()
    ]
    (folder / "python.jsonl").write_text("".join(line + "\n" for line in lines))


with tempfile.TemporaryDirectory() as scratch:
    shutil.copytree(Path(__file__).with_name("grids"), scratch, dirs_exist_ok=True)
    with chdir(scratch):
        record_database()
        record_wire()
        record_catalogue()
        record_interfaces()
