"""The things that a repair can do, and what came of them."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from eccfile.errors import EccfileError
from eccfile.storage.sources import FileStat
from eccfile.verification.evidence import FileEvidence


class Step(Enum):
    #: Rename what stands in the way to a backup name.
    SET_ASIDE = auto()
    #: Make the folders above a name, since their own records may be lost.
    MAKE_PARENTS = auto()
    MAKE_FOLDER = auto()
    MAKE_LINK = auto()
    CREATE = auto()
    #: Write over the wrong blocks of a file.
    PATCH = auto()
    #: Stage a whole new content, and put it in the file's place once all else is written.
    REPLACE = auto()
    MOVE_BACK = auto()
    #: Remove a moved folder from its new place, unless it holds anything new.
    REMOVE_FOLDER = auto()


class Action(NamedTuple):
    """One step for one recorded name."""

    step: Step
    file: FileEvidence
    #: The name to act on. For a moved file that is its new name.
    name: bytes
    #: The size, mode and mtime that a file gets.
    size: int = 0
    mode: int = 0
    mtime_ns: int = 0
    #: What a file that exists must still look like when it is written.
    before: FileStat | None = None
    #: Keep the whole old file under a backup name.
    backup: bool = False
    #: Save in the run's log what is needed to put the old content back.
    undoable: bool = False
    #: Leave the file's other hard links as they are.
    detach: bool = False
    #: Most of the new file is lost, so it gets a name that says so.
    mostly_lost: bool = False
    #: Write a journal before the file, and remove any journal afterwards.
    write_journal: bool = False
    remove_journal: bool = False
    #: Other recorded names that are hard links to this file, and are repaired with it.
    links: tuple[bytes, ...] = ()


class ParityFileAction(Enum):
    """What is done to the container or sidecar itself."""

    LEAVE = auto()
    PATCH = auto()
    REPLACE = auto()
    REPLACE_WITH_BACKUP = auto()
    #: Write again the volumes that are missing or damaged.
    WRITE_VOLUMES = auto()
    #: It needs replacing, but it may be a user's disk image, so that is an error.
    REFUSE = auto()


class Plan(NamedTuple):
    actions: Sequence[Action] = ()
    parity_file: ParityFileAction = ParityFileAction.LEAVE
    #: The run gets a log even if the sidecar has no history yet.
    starts_history: bool = False


class RepairOutcome(NamedTuple):
    """What applying a plan achieved, by recorded name."""

    repaired: frozenset[bytes] = frozenset()
    backups: Mapping[bytes, str] = {}
    errors: Mapping[bytes, str] = {}
    #: The paths that files got which are mostly lost.
    remains: Mapping[bytes, str] = {}
    #: The files that were not allowed their mtime back.
    mtimes_refused: frozenset[bytes] = frozenset()
    #: The files that are beyond repair, and of which all that could be restored is written.
    salvaged: frozenset[bytes] = frozenset()
    parity_file_backups: Sequence[str] = ()
    volumes_written: Sequence[str] = ()
    #: What has gone wrong that is no single file's fault, such as writing the sidecar.
    failure: EccfileError | None = None

    def renamed(self, folder: str, new_name: str) -> "RepairOutcome":
        """Give the same outcome for a folder that has got its final name since."""

        def with_new_name(texts: Mapping[bytes, str]) -> dict[bytes, str]:
            return {name: text.replace(folder, new_name) for name, text in texts.items()}

        errors = with_new_name(self.errors)
        remains = with_new_name(self.remains)
        return self._replace(errors=errors, remains=remains)
