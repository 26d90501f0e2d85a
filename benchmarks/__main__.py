"""Run every benchmark, or the topics named: ``python benchmarks engine peers``."""

import subprocess
import sys
from pathlib import Path

TOPICS = [
    "everyday",
    "engine",
    "totals",
    "peers",
    "vitality",
    "network",
    "fitting",
    "regression",
    "panels",
    "tables",
    "reading",
    "startup",
]

if __name__ == "__main__":
    for topic in sys.argv[1:] or TOPICS:
        if topic not in TOPICS:
            sys.exit(f"Unknown topic {topic!r}. Choose from {', '.join(TOPICS)}.")
        print(f"\n{topic}\n{'-' * len(topic)}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{topic}.py")], check=True)
