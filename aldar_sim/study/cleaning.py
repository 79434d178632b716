"""Removing stored replications that a definition can no longer use."""

import shutil
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from aldar_sim.study.chunks import Entry
from aldar_sim.study.design import Design
from aldar_sim.study.files import PARTIAL, read_csv
from aldar_sim.study.record import UNITS
from aldar_sim.study.store import Store

_ABANDONED = 3600  # seconds after which a half-written file is no running job's


class Cleaned(NamedTuple):
    replications: int
    runs: int
    damaged: int


def clean(design: Design, folder: Path, dry_run: bool) -> Cleaned:
    """Keep every replication of the design's units. Remove the rest, and the records of runs that used them."""
    store, units = Store(folder), design.units
    by_file: dict[Path, list[Entry]] = defaultdict(list)
    for entries in store.entries.values():
        for entry in entries:
            by_file[entry.path].append(entry)
    stale = [entry for entries in by_file.values() for entry in entries if entry.unit not in units]
    runs = [path.parent for path in folder.glob(f"runs/*/{UNITS}") if set(read_csv(path, ["unit"])["unit"]) - units]
    debris = [*store.damaged, *store.folder.glob("*.damaged")]
    debris += [path for path in store.folder.glob(f".*{PARTIAL}") if time.time() - path.stat().st_mtime > _ABANDONED]
    if not dry_run:
        for path in {entry.path for entry in stale}:
            if kept := [store.piece(entry) for entry in by_file[path] if entry.unit in units]:
                store.add(kept)  # before the old chunk goes, so that an interruption loses nothing
            path.unlink()
        for run in runs:
            shutil.rmtree(run)
        for path in debris:
            path.unlink(missing_ok=True)
    return Cleaned(sum(entry.stop - entry.first for entry in stale), len(runs), len(debris))
