"""Protect files, folders and pipes with error-correcting codes.

docs/api.md describes each name here. docs/architecture.md has the words that the code uses, and
follows one repair through the packages.
"""

from typing import TYPE_CHECKING

from eccfile.lazy import lazy_names
from eccfile.version import VERSION

if TYPE_CHECKING:
    from eccfile.api.care_reports import ScrubReport, StatusReport
    from eccfile.api.corrupt import CorruptionReport, corrupt
    from eccfile.api.decode import decode
    from eccfile.api.drill import DrillReport, drill
    from eccfile.api.encode import encode
    from eccfile.api.forget import forget
    from eccfile.api.history import history
    from eccfile.api.history_reports import ForgetReport, IncompleteUndoError, RunInfo, UndoReport
    from eccfile.api.in_memory import decode_bytes, encode_bytes
    from eccfile.api.info import Info, info
    from eccfile.api.protect import protect
    from eccfile.api.repair import repair
    from eccfile.api.reports import FileReport, IncompleteRepairError, Report, UnrecoverableError
    from eccfile.api.scrub import scrub
    from eccfile.api.status import status
    from eccfile.api.streams import open
    from eccfile.api.undo import undo
    from eccfile.api.update import update
    from eccfile.api.verify import verify
    from eccfile.api.write_reports import IncompleteProtectionError, UpdateReport, WriteReport
    from eccfile.damage.models import Damage
    from eccfile.damage.simulation import simulate
    from eccfile.errors import (
        EccfileError,
        FormatError,
        InputChangedError,
        OutputExistsError,
        PluginError,
        StorageError,
        TooLargeError,
        UsageError,
        WrongSidecarError,
    )
    from eccfile.registry import get_code, list_codes
    from eccfile.verification.states import FileState, Status
else:
    _load = lazy_names(
        "eccfile",
        {
            "damage.models": "Damage",
            "damage.simulation": "simulate",
            "errors": (
                "EccfileError FormatError InputChangedError OutputExistsError PluginError "
                "StorageError TooLargeError UsageError WrongSidecarError "
            ),
            "api.care_reports": "ScrubReport StatusReport",
            "api.corrupt": "CorruptionReport corrupt",
            "api.decode": "decode",
            "api.drill": "DrillReport drill",
            "api.encode": "encode",
            "api.forget": "forget",
            "api.history": "history",
            "api.history_reports": "ForgetReport IncompleteUndoError RunInfo UndoReport",
            "api.in_memory": "decode_bytes encode_bytes",
            "api.info": "Info info",
            "api.protect": "protect",
            "api.repair": "repair",
            "api.reports": "FileReport IncompleteRepairError Report UnrecoverableError",
            "api.scrub": "scrub",
            "api.status": "status",
            "api.streams": "open",
            "api.undo": "undo",
            "api.update": "update",
            "api.verify": "verify",
            "api.write_reports": "IncompleteProtectionError UpdateReport WriteReport",
            "registry": "get_code list_codes",
            "verification.states": "FileState Status",
        },
    )

    def __getattr__(name):
        """The command line takes the operations as they are, and Python gets its own errors."""
        thing = _load(name)
        if name.islower() and name != "open" and thing.__module__.startswith("eccfile.api."):
            from eccfile.api.for_python import for_python

            thing = globals()[name] = for_python(thing)
        return thing


__all__ = [
    "CorruptionReport",
    "Damage",
    "DrillReport",
    "EccfileError",
    "FileReport",
    "FileState",
    "ForgetReport",
    "FormatError",
    "IncompleteProtectionError",
    "IncompleteRepairError",
    "IncompleteUndoError",
    "Info",
    "InputChangedError",
    "OutputExistsError",
    "PluginError",
    "Report",
    "RunInfo",
    "ScrubReport",
    "Status",
    "StatusReport",
    "StorageError",
    "TooLargeError",
    "UndoReport",
    "UnrecoverableError",
    "UpdateReport",
    "UsageError",
    "WriteReport",
    "WrongSidecarError",
    "corrupt",
    "decode",
    "decode_bytes",
    "drill",
    "encode",
    "encode_bytes",
    "forget",
    "get_code",
    "history",
    "info",
    "list_codes",
    "open",
    "protect",
    "repair",
    "scrub",
    "simulate",
    "status",
    "undo",
    "update",
    "verify",
]
__version__ = VERSION
