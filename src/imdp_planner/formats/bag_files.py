"""The messages in a rosbag2's data files, as bytes.

The data files hold all that is needed. ``metadata.yaml`` is written last, and is often missing,
empty or out of date, so it serves only to tell a bag's files from others in its folder.
"""

import re
import shutil
import sqlite3
import sys
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from imdp_planner.errors import InputError
from imdp_planner.scenario.text import read_text

_DATA_FILE = re.compile(r"(?P<bag>[^.].*?)(_\d+)?\.(mcap|db3)(\.zstd?)?", re.IGNORECASE)
_LISTED_FILE = re.compile(r"""^\s*-\s*["']?(?:[^:\n]*/)?([^:\n]+\.(?:mcap|db3))""", re.M)
_ZSTD, _SQLITE = b"\x28\xb5\x2f\xfd", b"SQLite format 3"
_MAX_METADATA = 10**7


@dataclass(eq=False)
class Channel:
    """What a bag holds of one topic: a count, and each wanted message with its time (s)."""

    count: int = 0
    messages: list[tuple[float, bytes]] = field(default_factory=list)


Channels = dict[tuple[str, str], Channel]
"""By the topic's name and type."""


def data_files(path: Path) -> list[Path]:
    """The files in a folder, or the one file, that are named as a bag's data."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file for file in files if _DATA_FILE.fullmatch(file.name)]


def read_channels(path: Path, types: Collection[str], warnings: list[str]) -> Channels:
    """Every topic of a bag's folder or data file, with the messages of these types in order."""
    channels: Channels = {}
    files, damaged = _own_files(path, warnings), {}
    for file in files:
        try:
            with _unpacked(file) as plain:
                read = _read_sqlite if _begins(plain, _SQLITE) else _read_mcap
                found = read(plain, types)
        # Damage surfaces as an error of SQLite, a decompressor, struct or the reader itself.
        except Exception as error:
            damaged[file] = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            continue
        for key, part in found.items():
            channel = channels.setdefault(key, Channel())
            channel.count += part.count
            channel.messages += part.messages
    for file, reason in damaged.items():
        mend = "sqlite3's .recover" if ".db3" in file.name else "'mcap recover'"
        problem = f"{file} cannot be read as a rosbag2: {reason}."
        advice = f"If the recording was cut short, mend it with {mend}."
        if len(damaged) == len(files):
            raise InputError(f"{problem} {advice}")
        warnings.append(f"{problem} The bag is read without it. {advice}")
    for channel in channels.values():
        channel.messages.sort(key=lambda message: message[0])
    return channels


def _own_files(path: Path, warnings: list[str]) -> list[Path]:
    # A file that was being compressed, or has been unpacked, is there in both forms.
    files = list({_plain_name(file.name): file for file in data_files(path)[::-1]}.values())[::-1]
    if not files:
        raise InputError(f"{path} has no .mcap or .db3 file. Copy the whole bag.")
    try:
        metadata = read_text(path / "metadata.yaml", limit=_MAX_METADATA, lenient=True)
    except InputError:
        return files
    listed = set(_LISTED_FILE.findall(metadata))
    bags = {_bag_name(file) for file in files if _plain_name(file.name) in listed}
    if not bags:
        return files
    if missing := sorted(listed - {_plain_name(f.name) for f in files}):
        warnings.append(f"{path} lacks {', '.join(missing)}, and is read without.")
    return [file for file in files if _bag_name(file) in bags]


def _plain_name(name: str) -> str:
    return re.sub(r"(?i)\.zstd?$", "", name)


def _bag_name(file: Path) -> str:
    return _DATA_FILE.sub(r"\g<bag>", file.name)


def _begins(file: Path, mark: bytes) -> bool:
    with file.open("rb") as opened:
        return opened.read(len(mark)) == mark


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


@contextmanager
def _unpacked(file: Path) -> Iterator[Path]:
    """The file, or a plain copy where it needs work. The bag itself is never written to."""
    journal = Path(f"{file}-wal")
    is_packed, has_journal = _begins(file, _ZSTD), journal.exists() and journal.stat().st_size
    if not (is_packed or has_journal) and (file.suffix == ".mcap" or _begins(file, _SQLITE)):
        yield file
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "copy.mcap")  # rosbags goes by the suffix, and SQLite does not
        with (_zstd().open if is_packed else open)(file, "rb") as source, copy.open("wb") as sink:
            shutil.copyfileobj(source, sink)
        if has_journal:  # the last messages of a recorder that was killed
            shutil.copyfile(journal, f"{copy}-wal")
            with closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        yield copy


def _message(nanoseconds: int, data: bytes) -> tuple[float, bytes]:
    return nanoseconds / 1e9, _zstd().decompress(data) if data[:4] == _ZSTD else bytes(data)


def _read_sqlite(file: Path, types: Collection[str]) -> Channels:
    """Directly, since rosbags refuses a file for one topic's unknown definition or QoS."""
    channels: Channels = {}
    with closing(sqlite3.connect(f"{file.absolute().as_uri()}?immutable=1", uri=True)) as database:
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
        wanted = {}
        for number, name, kind in database.execute("SELECT id, name, type FROM topics"):
            channel = channels.setdefault((name, kind), Channel())
            channel.count += counts.get(number, 0)
            if kind in types:
                wanted[number] = channel
        marks = ", ".join("?" * len(wanted))
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks})"
        for number, received, data in database.execute(query, list(wanted)):
            wanted[number].messages.append(_message(received, data))
    return channels


def _read_mcap(file: Path, types: Collection[str]) -> Channels:
    from rosbags.rosbag2 import Reader

    channels: Channels = {}
    with Reader(file) as reader:
        for each in reader.connections:
            channels.setdefault((each.topic, each.msgtype), Channel()).count += each.msgcount
        wanted = [each for each in reader.connections if each.msgtype in types]
        for each, received, data in reader.messages(wanted) if wanted else ():
            channels[each.topic, each.msgtype].messages.append(_message(received, data))
    return channels
