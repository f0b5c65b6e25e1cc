"""The verdicts that reports give."""

from enum import StrEnum


class Status(StrEnum):
    INTACT = "intact"
    REPAIRABLE = "repairable"
    REPAIRED = "repaired"
    UNRECOVERABLE = "unrecoverable"


class FileState(StrEnum):
    INTACT = "intact"
    ROTTED = "rotted"
    EDITED = "edited"
    MISSING = "missing"
    MOVED = "moved"
    NEW = "new"
    UNREADABLE = "unreadable"
    UNCHECKED = "unchecked"
