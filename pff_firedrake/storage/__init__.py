"""Writing and reading the output folder of a run: the checkpoint, the CSV tables and the ParaView files.

The checkpoint's file names stand here, because the command needs them before it imports anything large.
"""

from pathlib import Path

HEADER = "checkpoint/header.json"
HISTORY = "checkpoint/history.jsonl"
PART = "checkpoint/part-{}-{}.h5"  # by generation and rank
FORMAT_1 = "checkpoint.npz"


def has_checkpoint(folder: Path) -> bool:
    return any(folder.glob(HEADER)) or any(folder.glob(FORMAT_1))
