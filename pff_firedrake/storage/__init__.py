"""Where a checkpoint lies in an output folder. The command needs this before it has imported anything large."""

from pathlib import Path

HEADER = "checkpoint/header.json"
HISTORY = "checkpoint/history.jsonl"
PART = "checkpoint/part-{}-{}.h5"  # by generation and rank
FORMAT_1 = "checkpoint.npz"


def has_checkpoint(folder: Path) -> bool:
    return any(folder.glob(HEADER)) or any(folder.glob(FORMAT_1))
