"""The rows of a batch so far, kept on disk so that it can resume.

The file is JSON lines: a header that describes the job, then a line for each finished table.
"""

import json
import os
from pathlib import Path
from typing import Any

from lifechain.errors import InputError
from lifechain.io.writing import atomic_write

FORMAT, VERSION = "lifechain checkpoint", 1

Row = dict[str, Any]


class Checkpoint:
    """`job` holds everything that the rows depend on. `rows` are by the table's position."""

    def __init__(self, output: Path, job: dict[str, Any], *, restart: bool) -> None:
        self.path = output.expanduser().with_name(f"{output.name}.checkpoint")
        header = {"format": FORMAT, "version": VERSION, "job": json.loads(json.dumps(job))}
        self.rows: dict[int, Row] = {} if restart else self._earlier(header)
        with atomic_write(self.path) as file:  # without any line that was cut short
            file.writelines(json.dumps(line) + "\n" for line in [header, *self.rows.items()])

    def add(self, position: int, row: Row) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps([position, row]) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. Make room, and run the same command "
                "to resume."
            ) from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def _earlier(self, header: dict[str, Any]) -> dict[int, Row]:
        try:
            first, *lines = map(_parsed, self.path.read_bytes().split(b"\n"))
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from None
        if not isinstance(first, dict) or first.get("format") != FORMAT:
            raise self._refusal("is not a checkpoint")
        if first.get("version") != VERSION:
            raise self._refusal(f"is in version {first.get('version')}, not {VERSION}")
        job = dict(first.get("job") or {})
        if changed := [name for name, value in header["job"].items() if job.get(name) != value]:
            raise self._refusal(f"is from a batch that differs in its {' and '.join(changed)}")
        return {line[0]: line[1] for line in lines if _is_row(line)}

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self.path} {reason}. Add --restart to discard it, or choose another --output."
        )


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None


def _is_row(line: Any) -> bool:
    return isinstance(line, list) and [type(part) for part in line] == [int, dict]
